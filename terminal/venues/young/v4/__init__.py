"""Young Platform's second generation, v4. It may import what `young` shares, but no other generation."""

from terminal.venues.contract import Venue
from terminal.venues.young.base import KEYS_WITH_ID
from terminal.venues.young.v4.connector import YoungV4

VENUE = Venue(
    id="young-v4",
    title="Young Platform (v4)",
    connect=YoungV4,
    capabilities=YoungV4.capabilities,
    credentials=KEYS_WITH_ID,
    note="The second of three API generations, reported retired in 2026. For the venue as it is today, "
    "choose Young Platform.",
)
