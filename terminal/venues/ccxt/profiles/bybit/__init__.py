"""Bybit's V5 API, for spot trading in a unified account. ccxt loads the catalogue, signs and dials.

It may import the rest of `venues.ccxt`, but no other profile.
"""

from terminal.venues.ccxt.profiles.bybit.bridge import Bybit

BRIDGE = Bybit
