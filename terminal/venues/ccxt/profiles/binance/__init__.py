"""Binance. ccxt gives the catalogue, the candles and the addresses; all else is read from the venue's fields.

It may import the rest of `venues.ccxt` and the native `venues.binance`, but no other profile.
"""

from terminal.venues.ccxt.profiles.binance.bridge import Binance

BRIDGE = Binance
