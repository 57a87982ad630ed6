"""The real recording's book frames through each library in turn. It prints microseconds of CPU time a frame."""

import asyncio
import gc
import json
import time
from dataclasses import replace
from decimal import Decimal
from functools import cache
from itertools import count
from statistics import fmean, median

import ccxt.pro
from ccxt.async_support.base.ws.client import Client
from cryptofeed.defines import L2_BOOK
from cryptofeed.exchanges import Phemex
from cryptofeed.symbols import Symbols

from terminal.core.numbers import MILLISECOND, from_units, plain
from terminal.venues.phemex.frames import decode_public
from terminal.venues.registry import find_venue
from terminal.venues.young.values import decode_obi
from tests.support.basics import Heard, shared
from tests.support.recording import PAIRS, book_after, encode, frames, recording_server
from tests.support.young import push, scripted

ROUNDS, PASSES = 21, 10  # a round is so many passes through the recording
CATALOGUE = "data/phemex/products-2021.json"
SCALE = 8  # of every price and size in the recording
RAW = [encode(frame) for frame in frames("book")] * PASSES
TEXTS = [frame.decode() for frame in RAW]  # the peers' sockets hand them text


def timed(handle, inputs):
    began = time.thread_time_ns()
    for each in inputs:
        handle(each)
    return (time.thread_time_ns() - began) / len(inputs) / 1000


def in_units(sides, price_factor, size_factor):
    """Exactly, and best first."""
    return tuple(
        [(Decimal(str(price)) * price_factor, Decimal(str(size)) * size_factor) for price, size in side]
        for side in sides
    )


def our_book(market):
    assert market.book.live
    factors = (
        Decimal(10) ** (SCALE - scale) for scale in (market.instrument.price_scale, market.instrument.size_scale)
    )
    return in_units((market.book.bids, market.book.asks), *factors)


async def decoding():
    return timed(decode_public, RAW), None


async def phemex():
    async with recording_server() as server:
        connector = find_venue("phemex").connect(server.config(), Heard())
        markets = {each.pair: connector.watch(each) for each in await connector.instruments() if each.pair in PAIRS}
        cost = timed(connector.public.streams[0].on_frame, RAW)
        books = {pair: our_book(market) for pair, market in markets.items()}
        await connector.close()
    return cost, books


async def young():
    """The same changes as OBI frames. Each pass watches anew, so that no number is remembered from the last."""
    async with scripted("young-v4") as server:
        connector, costs = server.connector, []
        for _ in range(PASSES):
            markets = {pair: _watch_young(connector, server.btc, pair) for pair in PAIRS}
            costs.append(timed(connector.public.streams[0].on_frame, _obi_updates()))
            books = {pair: our_book(market) for pair, market in markets.items()}
            for market in markets.values():
                connector.unwatch(market.instrument)
        return fmean(costs), books


def _watch_young(connector, like, pair):
    base, quote = pair.split("-")
    market = connector.watch(replace(like, base=base, quote=quote, symbol=pair))
    feed = connector.books[f"OBI.{pair}"]
    feed.sequencer.start()
    snapshot = decode_obi(_obi(pair, frames("book", PAIRS[pair])[0], 0))
    feed.sequencer.on_snapshot(feed.sequencer.begin(), feed.read(snapshot))
    return market


@cache
def _obi_updates():
    pairs, numbers = {symbol: pair for pair, symbol in PAIRS.items()}, {pair: count(1) for pair in PAIRS}
    updates = [(pairs[frame["symbol"]], frame) for frame in frames("book") if frame["type"] == "incremental"]
    return [push(f"OBI.{pair}", _obi(pair, frame, next(numbers[pair]))).encode() for pair, frame in updates]


def _obi(pair, frame, number):
    sides = [
        [[plain(from_units(value, SCALE)) for value in level] for level in frame["book"][name]]
        for name in ("bids", "asks")
    ]
    return encode([pair.replace("-", "_"), *sides, number, frame["timestamp"] // MILLISECOND]).decode()


async def cryptofeed():
    """With its defaults, which leave its check for a crossed book off."""
    if not Symbols.populated(Phemex.id):  # or it would ask the real venue
        Symbols.set(Phemex.id, *Phemex._parse_symbol_data(json.loads(shared(CATALOGUE).read_bytes())))
    feed = Phemex(symbols=list(PAIRS), channels=[L2_BOOK], config={"log": {"disabled": True}})
    handle, began = feed.message_handler, time.thread_time_ns()
    for text in TEXTS:
        await handle(text, None, 0.0)
    cost = (time.thread_time_ns() - began) / len(TEXTS) / 1000
    books = {pair: held.book for pair, held in feed._l2_book.items()}
    return cost, {
        pair: in_units((book.bids.to_dict().items(), book.asks.to_dict().items()), 10**SCALE, 1)
        for pair, book in books.items()
    }


async def ccxt_pro():
    exchange = ccxt.pro.phemex()
    markets, scales = [], {"priceScale": SCALE, "valueScale": SCALE}
    for pair, symbol in PAIRS.items():
        base, quote = pair.split("-")
        names = {"id": symbol, "symbol": f"{base}/{quote}", "base": base, "quote": quote, "type": "spot", "spot": True}
        markets.append(exchange.safe_market_structure(names | scales | {"info": scales}))
    exchange.set_markets(markets)
    client = Client("ws://127.0.0.1", exchange.handle_message, None, None, None)  # it is never opened
    cost = timed(client.handle_text_or_binary_message, TEXTS)
    await exchange.close()
    return cost, {
        symbol.replace("/", "-"): in_units((book["bids"], book["asks"]), 10**SCALE, 10**SCALE)
        for symbol, book in exchange.orderbooks.items()
    }


async def main():
    expected = {pair: book_after(frames("book", symbol)) for pair, symbol in PAIRS.items()}
    costs = {contender: [] for contender in (decoding, phemex, young, cryptofeed, ccxt_pro)}
    gc.freeze()
    for _ in range(ROUNDS):
        for contender, found in costs.items():
            gc.collect()
            cost, books = await contender()
            assert books == expected or contender is decoding, f"{contender.__name__} ends with other books"
            found.append(cost)
    print(
        json.dumps(
            {contender.__name__: median(found) for contender, found in costs.items()} | {"frames": len(RAW) // PASSES}
        )
    )


if __name__ == "__main__":
    asyncio.run(main())
