"""Kraken. ccxt gives the catalogue and the candles, and signs requests; all else is read from Kraken's own fields.

It may import the rest of `venues.ccxt`, but no other profile.
"""

from terminal.venues.ccxt.profiles.kraken.bridge import Kraken

BRIDGE = Kraken
