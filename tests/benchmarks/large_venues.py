"""The demo exchange, with catalogues, tickers and books as large as those of the real venues.

It prints its addresses, and ends when its standard input closes.
"""

import asyncio
import json
import sys
from functools import partial
from itertools import count
from typing import NamedTuple

import msgspec
from aiohttp import web

from terminal.sim.server import Exchange
from terminal.sim.wire import parse

MODEL = "LINK"  # the coin whose row is copied
WHOLE_BOOK = 23_000  # levels a side, which make a snapshot of 5 MB
_encode = msgspec.json.Encoder(decimal_format="number").encode


class Size(NamedTuple):
    markets: int
    row_bytes: dict[str, int]  # by the end of a path; 0 leaves a row as long as the demo's


BINANCE = Size(3000, {"/exchangeInfo": 4700, "/ticker/24hr": 0})  # 14 MB, although the connectors ask for less
SIZES = {
    "binance": BINANCE,
    "ccxt:binance": BINANCE,
    "ccxt:coinbase": Size(920, {"/market/products": 1250}),
    "ccxt:kraken": Size(1500, {"/Assets": 0, "/AssetPairs": 800, "/Ticker": 0}),
    "ccxt:okx": Size(1500, {"/public/instruments": 1000, "/market/tickers": 0}),
    "ccxt:bybit": Size(560, {"/instruments-info": 560, "/market/tickers": 0}),
}


def inflate(node, markets, row_bytes):
    """Wherever the model has a row, in a list or under its name, add copies until there are so many."""
    if isinstance(node, list):
        model = next((row for row in node if MODEL in str(row)), None)
        return node + _copies(model, markets - len(node), row_bytes) if model else node
    if not isinstance(node, dict):
        return node
    if name := next((name for name in node if MODEL in name), None):
        copies = _copies(node[name], markets - len(node), row_bytes)
        return node | {name.replace(MODEL, f"C{number}"): row for number, row in enumerate(copies)}
    return {name: inflate(value, markets, row_bytes) for name, value in node.items()}


def _copies(row, how_many, row_bytes):
    if (missing := row_bytes - len(_encode(row))) > 0:
        row = row | {"more": [f"FILLER_{each:04}" for each in range(missing // 14)]}
    text = _encode(row)
    return [msgspec.Raw(text.replace(MODEL.encode(), b"C%d" % number)) for number in range(how_many)]


def _inflated(handler, markets, row_bytes, call):
    response = handler(call)
    body = _encode(inflate(parse(response.body), markets, row_bytes))
    return web.Response(body=body, status=response.status, content_type="application/json")


def _deep(depth, market, levels=None):
    """The book, continued a tick at a time."""
    found, instrument = depth(market, levels), market.instrument
    tick, lot = instrument.price_units(instrument.tick), instrument.size_units(instrument.lot)
    for side, step in ((found.bids, -tick), (found.asks, tick)):
        prices = count(side[-1][0] + step, step)
        side += [(next(prices), lot * (12_345 + each)) for each in range((levels or WHOLE_BOOK) - len(side))]
    return found


def enlarge(face, size):
    def enlarged(route):
        row_bytes = next((each for end, each in size.row_bytes.items() if route.path.endswith(end)), None)
        if row_bytes is None:
            return route
        return route._replace(handler=partial(_inflated, route.handler, size.markets, row_bytes))

    routes = [enlarged(route) for route in face.routes()]
    face.routes, face.depth = lambda: routes, partial(_deep, face.depth)


async def main():
    async with Exchange(rate=0) as exchange:
        for venue, size in SIZES.items():
            enlarge(exchange.faces[venue], size)
        print(json.dumps({venue: exchange.endpoints[venue] | {"markets": SIZES[venue].markets} for venue in SIZES}))
        sys.stdout.flush()
        await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main())
