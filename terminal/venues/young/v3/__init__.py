"""Young Platform's oldest generation, v3. It may import what `young` shares, but no other generation."""

from terminal.venues.contract import Venue
from terminal.venues.young.base import KEYS
from terminal.venues.young.v3.connector import BOOK_CHANNEL, YoungV3

VENUE = Venue(
    id="young-v3",
    title="Young Platform (v3)",
    connect=YoungV3,
    capabilities=YoungV3.capabilities,
    credentials=KEYS,
    options=(BOOK_CHANNEL,),
    note="The oldest of three API generations, reported retired in 2026. For the venue as it is today, "
    "choose Young Platform.",
)
