"""Any spot exchange in `ccxt.pro`. ccxt is an optional extra and slow to import, so nothing here imports it early."""

from functools import cache, partial
from importlib import import_module
from typing import Any

from terminal.venues.ccxt.connector import Bridge
from terminal.venues.ccxt.declaration import capabilities, credential_fields, has_sandbox
from terminal.venues.ccxt.quirks import quirks_of
from terminal.venues.contract import Venue

INSTALL = "This needs the ccxt extra: run `pip install ccxt`, or `pip install '.[ccxt]'` in a checkout"


def names() -> list[str]:
    """Empty without ccxt."""
    try:
        library = import_module("ccxt.pro")
    except ImportError:
        return []
    return [name for name in library.exchanges if _declare(getattr(library, name))]


def venue(name: str) -> Venue:
    try:
        library = import_module("ccxt.pro")
    except ImportError:
        raise ValueError(INSTALL) from None
    if name not in library.exchanges or not (declared := _declare(getattr(library, name))):
        raise ValueError(f"ccxt streams no spot exchange called {name!r}; it has {', '.join(names())}")
    return declared


@cache
def _declare(kind: Any) -> Venue | None:
    described = kind()
    if not (described.has.get("spot") and described.has.get("watchOrderBook")):
        return None
    offered, fields = capabilities(described), credential_fields(described)
    note = "Through ccxt." if quirks_of(described).known else "Through ccxt, on ccxt's own description of it alone."
    return Venue(
        id=f"ccxt:{described.id}",
        title=f"{described.name} (ccxt)",
        connect=partial(Bridge, kind, offered, fields),
        capabilities=offered,
        credentials=tuple(fields.values()),
        note=note,
        testnet=has_sandbox(described),
    )
