"""Which venues exist. A venue's module is imported only when it is used."""

import sys
from importlib import import_module

from terminal.venues.contract import Venue

# Each of these modules has a `VENUE`.
VENUES = {
    "phemex": "terminal.venues.phemex",
    "binance": "terminal.venues.binance",
    "young": "terminal.venues.young.trader",
    "young-v4": "terminal.venues.young.v4",
    "young-v3": "terminal.venues.young.v3",
    "citex": "terminal.venues.citex",
}
# A family's ids are `prefix:name`. Each of these modules has `venue(name)`, and `names()` for those on offer.
FAMILIES = {
    "ccxt": "terminal.venues.ccxt",
    "replay": "terminal.venues.replay",
}
ID_FORMS = (*VENUES, *(f"{prefix}:<name>" for prefix in FAMILIES))  # for messages
FIRST_VENUE = next(iter(VENUES))  # the one that the demo opens on
# Those whose prices are offered for paper money, with no keys. Their names are here, so that listing imports none.
REAL_PRICES = {
    "binance": "Binance",
    "ccxt:coinbase": "Coinbase",
    "ccxt:kraken": "Kraken",
    "ccxt:okx": "OKX",
    "ccxt:bybit": "Bybit",
    "phemex": "Phemex",
}


def is_venue_id(text: str) -> bool:
    prefix, colon, _ = text.partition(":")
    return prefix in (FAMILIES if colon else VENUES)


def is_imported(venue_id: str) -> bool:
    """Whether `find_venue` has nothing left to load. A family may always have."""
    return VENUES.get(venue_id) in sys.modules


def find_venue(venue_id: str) -> Venue:
    """Raises ValueError, with a text for the user. A family can be slow to import: call it from a thread."""
    if not is_venue_id(venue_id):
        raise ValueError(f"There is no venue {venue_id!r}; the venues are {', '.join(ID_FORMS)}")
    prefix, colon, name = venue_id.partition(":")
    venue: Venue = import_module(FAMILIES[prefix]).venue(name) if colon else import_module(VENUES[prefix]).VENUE
    return venue


def family_ids() -> list[str]:
    """The ids that the families offer. Slow: call it from a thread."""
    return [f"{prefix}:{name}" for prefix, module in FAMILIES.items() for name in import_module(module).names()]
