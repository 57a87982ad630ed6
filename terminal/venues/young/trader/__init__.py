"""Young Platform's current generation, the trader API. It may import what `young` shares, but no other generation."""

from terminal.venues.contract import Venue
from terminal.venues.young.base import KEYS_WITH_ID
from terminal.venues.young.trader.connector import YoungTrader

VENUE = Venue(
    id="young",
    title="Young Platform",
    connect=YoungTrader,
    capabilities=YoungTrader.capabilities,
    credentials=KEYS_WITH_ID,
    note="The trader API: the newest of three generations, and the only one reported to answer. Orders are routed "
    "to outside venues, and the book is an estimate.",
)
