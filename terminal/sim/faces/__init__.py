"""The protocols that the demo exchange speaks. A face's module is imported when its first request arrives.

A face may import `core` and the modules at the top of `sim`, but no other face and nothing of `venues`.
"""

from collections.abc import Callable
from typing import NamedTuple

from terminal.sim.keys import Keys, base64_secret, ec_private_key, hex_secret, with_extra


class Entry(NamedTuple):
    """What is announced of a face before it is loaded."""

    face: str  # "module:class", under this package
    prefix: str  # what stands before the venue's documented paths
    ws_path: str | None = "/ws"  # serves all of the venue's sockets; None if it has none
    keys: Callable[[], Keys] = hex_secret


FACES = {  # by venue id
    "phemex": Entry("phemex.face:PhemexFace", ""),
    "young": Entry("young.trader:TraderFace", "/young", "/api/socket/ws", with_extra),
    "young-v4": Entry("young.v4:V4Face", "/young-v4", "/api/socket/ws", with_extra),
    "young-v3": Entry("young.v3:V3Face", "/young-v3"),
    "citex": Entry("citex:CitexFace", "/citex", None, with_extra),
    "binance": Entry("binance.face:BinanceFace", "/binance"),
    "ccxt:binance": Entry("binance.face:BinanceFace", "/ccxt-binance"),
    "ccxt:kraken": Entry("kraken.face:KrakenFace", "/ccxt-kraken", keys=base64_secret),
    "ccxt:coinbase": Entry("coinbase.face:CoinbaseFace", "/ccxt-coinbase", keys=ec_private_key),
    "ccxt:okx": Entry("okx.face:OkxFace", "/ccxt-okx", keys=with_extra),
    "ccxt:bybit": Entry("bybit.face:BybitFace", "/ccxt-bybit"),
}
