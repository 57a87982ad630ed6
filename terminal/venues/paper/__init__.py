"""Paper accounts: any venue's market data, with money and orders that exist only here.

It may import `core`, `transport` and the modules at the top of `venues`.
"""

from dataclasses import replace
from functools import partial

from terminal.venues.contract import Venue
from terminal.venues.paper.connector import Paper, with_trading


def on_paper(venue: Venue) -> Venue:
    return replace(
        venue,
        connect=partial(Paper, venue),
        capabilities=with_trading(venue.capabilities),
        credentials=tuple(field for field in venue.credentials if field.public),
    )
