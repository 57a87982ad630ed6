"""A real recording's book frames through each library in turn. It prints microseconds of CPU time a frame."""

import asyncio
import gc
import json
import sys
import time
from dataclasses import replace
from decimal import Decimal
from functools import cache
from itertools import count
from operator import truediv
from statistics import fmean, median
from types import SimpleNamespace

import ccxt.pro
from ccxt.async_support.base.ws.client import Client
from cryptofeed.defines import L2_BOOK
from cryptofeed.exchanges import Binance, Phemex
from cryptofeed.symbols import Symbols

from terminal.core.numbers import MILLISECOND, from_units, plain
from terminal.venues.binance.frames import PRICES, Snapshot, decode_combined, to_levels
from terminal.venues.phemex.frames import decode_public
from terminal.venues.registry import find_venue
from terminal.venues.transport.wire import decode
from terminal.venues.young.values import decode_obi
from tests.support import binance_recording as binance_tape
from tests.support.basics import Heard, shared
from tests.support.offline import stay_on_loopback
from tests.support.recording import PAIRS, book_after, encode, frames, recording_server
from tests.support.young import push, scripted

ROUNDS, PASSES = 21, 10  # a round is so many passes through the recording
CATALOGUE = "data/phemex/products-2021.json"
SCALE = 8  # of every price and size in the recording
RAW = [encode(frame) for frame in frames("book")]
TEXTS = [frame.decode() for frame in RAW] * PASSES  # the peers' sockets hand them text
ROWS = 60  # of a ladder


def timed(handle, inputs, markets=()):
    """The time includes one read of `markets`, as a ladder does it, since a short side is sorted only when read."""
    views = [(market.book, market.instrument.tick_units * ROWS // 2) for market in markets]
    began = time.thread_time_ns()
    for each in inputs:
        handle(each)
    for book, reach in views:
        middle = (book.bids.best + book.asks.best) // 2
        book.bids.between(middle - reach, middle + reach)
        book.asks.between(middle - reach, middle + reach)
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
    return timed(decode_public, RAW * PASSES), None


async def phemex():
    async with recording_server() as server:
        connector = find_venue("phemex").connect(server.config(), Heard())
        markets = {each.pair: connector.watch(each) for each in await connector.instruments() if each.pair in PAIRS}
        cost = fmean(timed(connector.public.streams[0].on_frame, RAW, markets.values()) for _ in range(PASSES))
        books = {pair: our_book(market) for pair, market in markets.items()}
        await connector.close()
    return cost, books


async def young():
    """The same changes as OBI frames. Each pass watches anew, so that no number is remembered from the last."""
    async with scripted("young-v4") as server:
        connector, costs = server.connector, []
        for _ in range(PASSES):
            markets = {pair: _watch_young(connector, server.btc, pair) for pair in PAIRS}
            costs.append(timed(connector.public.streams[0].on_frame, _obi_updates(), markets.values()))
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


# Binance numbers its updates, so each pass starts from the snapshots again. Loading those is not timed.
# No price is remembered from the pass before.


async def binance_decoding():
    return timed(decode_combined, _binance_frames() * PASSES), None


async def binance():
    async with binance_tape.recorded() as server:
        connector, costs = find_venue("binance").connect(server.config, Heard()), []
        listed = [each for each in await connector.instruments() if each.symbol in binance_tape.PAIRS]
        for _ in range(PASSES):
            PRICES.clear()
            markets = {each.pair: connector.watch(each) for each in listed}
            for symbol, feed in connector.public.feeds.books.items():
                snapshot = decode(binance_tape.snapshots()[symbol], Snapshot)
                sides = (to_levels(side) for side in (snapshot.bids, snapshot.asks))
                feed.sequencer.start()
                feed.sequencer.on_snapshot(feed.sequencer.begin(), (snapshot.last_update_id, *sides, 0))
            costs.append(timed(connector.public.relay.line.on_frame, _binance_frames()))
        books = {pair: our_book(market) for pair, market in markets.items()}
        await connector.close()
    return fmean(costs), books


@cache
def _binance_frames():
    return [text.encode() for text in binance_tape.frames("@depth")]


async def binance_cryptofeed():
    if not Symbols.populated(Binance.id):
        Symbols.set(Binance.id, *Binance._parse_symbol_data(json.loads(binance_tape.catalogue())))

    async def read(url):
        return binance_tape.snapshots()[url.partition("symbol=")[2].partition("&")[0]]

    feed = Binance(symbols=list(binance_tape.PAIRS.values()), channels=[L2_BOOK], config={"log": {"disabled": True}})
    feed.http_conn, texts, costs = SimpleNamespace(read=read), binance_tape.frames("@depth"), []
    for _ in range(PASSES):
        for symbol in binance_tape.PAIRS:
            await feed._snapshot(symbol)
        handle, began = feed.message_handler, time.thread_time_ns()
        for text in texts:
            await handle(text, None, 0.0)
        costs.append((time.thread_time_ns() - began) / len(texts) / 1000)
    books = {pair: held.book for pair, held in feed._l2_book.items()}
    return fmean(costs), {
        pair: in_units((book.bids.to_dict().items(), book.asks.to_dict().items()), 10**SCALE, 10**SCALE)
        for pair, book in books.items()
    }


async def binance_ccxt_pro():
    """It is given the events without their wrapping, as its own raw streams deliver them."""
    exchange, markets, costs = ccxt.pro.binance(), [], []
    for symbol, pair in binance_tape.PAIRS.items():
        base, quote = pair.split("-")
        names = {"id": symbol, "symbol": f"{base}/{quote}", "base": base, "quote": quote, "type": "spot", "spot": True}
        markets.append(exchange.safe_market_structure(names))
    exchange.set_markets(markets)
    client = Client("ws://127.0.0.1/stream", exchange.handle_message, None, None, None)  # it is never opened
    texts = [encode(event).decode() for event in binance_tape.events("@depth")]
    for _ in range(PASSES):
        for market in markets:
            snapshot = json.loads(binance_tape.snapshots()[market["id"]])
            parsed = exchange.parse_order_book(snapshot, market["symbol"]) | {"nonce": snapshot["lastUpdateId"]}
            exchange.orderbooks[market["symbol"]] = exchange.order_book(parsed)
        costs.append(timed(client.handle_text_or_binary_message, texts))
    await exchange.close()
    return fmean(costs), {
        symbol.replace("/", "-"): in_units((book["bids"], book["asks"]), 10**SCALE, 10**SCALE)
        for symbol, book in exchange.orderbooks.items()
    }


async def race(contenders, expected):
    """Each is compared with the second, which is ours, within a round: the machine's speed changes between rounds."""
    costs = {contender: [] for contender in contenders}
    gc.freeze()
    for _ in range(ROUNDS):
        for contender, found in costs.items():
            gc.collect()
            cost, books = await contender()
            assert books in (expected, None), f"{contender.__name__} ends with other books"
            found.append(cost)
    ours = costs[contenders[1]]
    return {each.__name__: median(map(truediv, found, ours)) * median(ours) for each, found in costs.items()}


async def main(venue):
    if venue == "binance":
        contenders, count = (binance_decoding, binance, binance_cryptofeed, binance_ccxt_pro), len(_binance_frames())
        books = {pair: binance_tape.book_at(symbol) for symbol, pair in binance_tape.PAIRS.items()}
        expected = {pair: in_units(book, 10**SCALE, 10**SCALE) for pair, book in books.items()}
    else:
        contenders, count = (decoding, phemex, young, cryptofeed, ccxt_pro), len(RAW)
        expected = {pair: book_after(frames("book", symbol)) for pair, symbol in PAIRS.items()}
    print(json.dumps(await race(contenders, expected) | {"frames": count}))


if __name__ == "__main__":
    stay_on_loopback()
    asyncio.run(main(sys.argv[1]))
