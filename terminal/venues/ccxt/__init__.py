"""Any spot exchange in `ccxt.pro`. ccxt is an optional extra and slow to import, so nothing here imports it early.

It may import `core`, `transport` and the modules at the top of `venues`. Binance's profile also uses `binance`.
"""

from functools import cache, partial
from importlib import import_module
from typing import Any

from terminal.venues.ccxt.declaration import has_sandbox
from terminal.venues.ccxt.profiles import bridge_for
from terminal.venues.contract import Venue
from terminal.venues.transport.trust import tls_for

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
    tls_for("https://any")  # every exchange object needs the certificates, and this is not the window's thread
    return declared


@cache
def _declare(kind: Any) -> Venue | None:
    described = kind()
    if not (described.has.get("spot") and described.has.get("watchOrderBook")):
        return None
    bridge = bridge_for(kind)
    offered, fields = bridge.declare(described), bridge.credential_fields(described)
    tested = described.id in bridge.profile.tested
    return Venue(
        id=f"ccxt:{described.id}",
        title=f"{described.name} (ccxt)",
        connect=partial(bridge, kind, offered, fields),
        capabilities=offered,
        credentials=tuple(fields.values()),
        note="Through ccxt." if tested else "Through ccxt, and untested: its orders rest on ccxt's code alone.",
        key_help=bridge.profile.key_help if tested else "",
        untested=not tested,
        testnet=has_sandbox(described),
    )
