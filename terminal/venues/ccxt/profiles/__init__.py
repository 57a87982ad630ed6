"""One module an exchange, named by its ccxt id, with all that is known of it beyond ccxt's description.

A module's `BRIDGE` is a subclass of `Bridge`. It states facts in its `profile`, and overrides the calls whose unified
form is wrong. Nothing outside this package names an exchange.

A profile may import the rest of `venues.ccxt`, and the profile of an exchange whose API it shares.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from terminal.venues.ccxt.connector import Bridge


def bridge_for(kind: Any) -> type[Bridge]:
    """A regional branch is a subclass in ccxt, and gets its parent's module unless it has its own."""
    for each in kind.__mro__:
        if find_spec(name := f"{__name__}.{each.__name__.lower()}"):
            bridge: type[Bridge] = import_module(name).BRIDGE
            return bridge
    return Bridge
