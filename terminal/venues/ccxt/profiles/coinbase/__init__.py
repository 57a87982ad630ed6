"""Coinbase Advanced Trade. It may import the rest of `venues.ccxt`, but no other profile."""

from terminal.venues.ccxt.profiles.coinbase.bridge import Coinbase

BRIDGE = Coinbase
