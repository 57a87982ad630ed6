"""Real traffic, over a socket and through the connector."""

import pytest
from msgspec.structs import astuple

from tests.support.basics import until
from tests.support.recording import PAIRS, book_after, candles_of, frames, trades_of


def levels(book):
    return list(book.bids), list(book.asks)


def tape(market):
    return [(trade.time, trade.side.capitalize(), trade.price, trade.size) for trade in market.tape.trades]


async def test_updates_reproduce_the_second_snapshot_before_it_is_applied(server, connect):
    recorded = frames("book", "sGRTUSDT")
    second = [index for index, frame in enumerate(recorded) if frame["type"] == "snapshot"][1]
    server.script = recorded[:second]
    phemex = await connect()
    book = phemex.watch(phemex.catalogue.market("GRT-USDT")).book
    phemex.start()
    await until(lambda: book.time == recorded[second - 1]["timestamp"])
    snapshot = recorded[second]["book"]
    assert second > 50
    assert book.live
    assert levels(book) == ([*map(tuple, snapshot["bids"])], [*map(tuple, snapshot["asks"])])


@pytest.mark.parametrize(("pair", "symbol"), PAIRS.items())
async def test_book_tape_and_candles_match_the_frames(server, connect, heard, pair, symbol):
    phemex = await connect()
    market = phemex.watch(phemex.catalogue.market(pair))
    phemex.watch_candles(market, 60, True)
    phemex.start()
    await until(lambda: market.candles(60).version == len(frames("kline", symbol)))
    assert market.book.live
    assert levels(market.book) == book_after(frames("book", symbol))
    assert tape(market) == trades_of(symbol)
    assert [astuple(candle) for candle in market.candles(60).candles] == candles_of(symbol)
    assert server.asked("orderbook.subscribe") == [[symbol, True]]
    assert not heard.notices


async def test_the_history_of_a_second_subscription_adds_only_what_was_missed(server, connect):
    server.script = frames("trades", "sGRTUSDT")[:2]
    phemex = await connect()
    market = phemex.watch(phemex.catalogue.market("GRT-USDT"))
    phemex.start()
    await until(lambda: market.tape.count == 1001)
    server.script = [{**server.script[0], "trades": trades_of("sGRTUSDT")[::-1][:1000]}]
    await server.cut()
    await until(lambda: market.tape.count > 1001)
    assert tape(market) == trades_of("sGRTUSDT")
