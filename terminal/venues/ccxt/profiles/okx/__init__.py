"""OKX. ccxt gives the catalogue and the candles, and signs requests; all else is read from the venue's own fields.

It may import the rest of `venues.ccxt`, but no other profile.
"""

from terminal.venues.ccxt.profiles.okx.bridge import Okx

BRIDGE = Okx
