"""The connector on Binance's real traffic, over a socket."""

import json
from contextlib import asynccontextmanager
from decimal import Decimal

import pytest

from terminal.core.instrument import Side
from terminal.venues.binance import VENUE, catalogue
from terminal.venues.binance.frames import to_levels
from tests.support.basics import Heard, shared, until
from tests.support.binance_recording import PAIRS, book_at, events, frames, levels, recorded
from tests.support.binance_recording import catalogue as recorded_catalogue
from tests.support.recording import encode


@asynccontextmanager
async def connected(**replies):
    async with recorded() as server:
        server.replies |= replies
        server.heard = Heard()
        connector = server.connector = VENUE.connect(server.config, server.heard)
        try:
            server.instruments = {each.symbol: each for each in await connector.instruments()}
            yield server
        finally:
            await connector.close()


async def watch(server, symbols):
    markets = {symbol: server.connector.watch(server.instruments[symbol]) for symbol in symbols}
    server.connector.start()
    await until(lambda: all(market.book.live for market in markets.values()))
    return markets


def number_of(server, symbol):
    return server.connector.public.feeds.books[symbol].sequencer.number


@pytest.mark.parametrize("form", ["combined", "raw"])
async def test_the_best_bid_and_ask_equal_the_venues_own_at_every_number_that_both_have(form):
    async with connected() as server:
        markets, ours = await watch(server, PAIRS), {}
        for symbol, market in markets.items():
            server.connector.watch_candles(market, 60, True)

            def note(_=None, symbol=symbol, market=market):
                price, size, book = market.instrument.price, market.instrument.size, market.book
                top = [(price(p), size(s)) for side in (book.bids, book.asks) for p, s in side.top(1)]
                ours[symbol, number_of(server, symbol)] = book.live and top

            note()
            market.book.observers.append(note)
        for text in frames():
            await server.socket.send_str(text if form == "combined" else encode(json.loads(text)["data"]).decode())
        await until(lambda: all(levels(market) == book_at(symbol) for symbol, market in markets.items()), every=0.05)

        theirs = {
            (each["s"], each["u"]): [(Decimal(each[key]), Decimal(each[key.upper()])) for key in "ba"]
            for each in events("@bookTicker")
        }
        both = ours.keys() & theirs.keys()
        assert len(both) == 26
        assert {key: ours[key] for key in both} == {key: theirs[key] for key in both}
        assert all(ours.values())

        await until(lambda: sum(market.tape.count for market in markets.values()) == len(events("@aggTrade")))
        for event in events("@aggTrade"):
            market = markets[event["s"]]
            side, price = Side.SELL if event["m"] else Side.BUY, market.instrument.price_units(event["p"])
            assert (side, price, event["T"] * 10**6) in {(t.side, t.price, t.time) for t in market.tape.trades}
        for kline in (event["k"] for event in events("@kline")):
            market = markets[kline["s"]]
            candle = await until(lambda: market.candles(60).at(kline["t"] // 1000))  # noqa: B023
            assert market.instrument.price(candle.close) == Decimal(kline["c"])
        assert server.heard.notices == []


@pytest.mark.parametrize("fault", ["dropped", "misshapen", "not a number"])
async def test_a_lost_update_resynchronizes_to_the_right_book_and_spares_the_others(fault):
    async with connected() as server:
        markets = await watch(server, ["NKNUSDT", "LRCBTC"])
        book, updates, reasons = markets["NKNUSDT"].book, events("nknusdt@depth"), []
        book.observers.append(lambda _: book.live or reasons.append(book.reason))
        lost, later = updates[40], updates[45]["u"]
        sides = ([[f"{p:.8f}", f"{s:.8f}"] for p, s in side] for side in book_at("NKNUSDT", later))
        server.replies["depth"] = json.dumps(dict(zip(("bids", "asks"), sides, strict=True), lastUpdateId=later))
        spoiled = {"dropped": {}, "misshapen": lost | {"b": 7}, "not a number": lost | {"b": [["0.3x000000", "1"]]}}
        for update in updates:
            await server.socket.send_json(spoiled[fault] if update is lost else update)
        await until(lambda: book.live and number_of(server, "NKNUSDT") == updates[-1]["u"])
        assert reasons[0].startswith(f"update {lost['U']} is missing" if fault == "dropped" else "an unreadable")
        assert levels(markets["NKNUSDT"]) == book_at("NKNUSDT")
        assert markets["LRCBTC"].book.live


async def test_nothing_is_known_beyond_5000_levels_and_a_new_snapshot_comes_before_the_price_gets_there():
    def snapshot(number, top):
        bids = [[f"{top - step}.00000000", "1.00000000"] for step in range(5000)]
        return json.dumps({"lastUpdateId": number, "bids": bids, "asks": [["10001", "0.5"]]})

    async with connected(depth=snapshot(1, 10_000)) as server:
        book, unit = (await watch(server, ["BTCUSDT"]))["BTCUSDT"].book, 10**8
        assert (len(book.bids), book.edge(Side.BUY), book.edge(Side.SELL)) == (5000, 5001 * unit, None)
        states = set()
        book.observers.append(lambda _: states.add(book.live))
        update = {"e": "depthUpdate", "E": 1, "s": "BTCUSDT", "a": []}
        await server.socket.send_json(update | {"U": 2, "u": 3, "b": [["4000", "9"]]})
        await until(lambda: number_of(server, "BTCUSDT") == 3)
        assert book.size_at(Side.BUY, 4000 * unit) is None
        server.replies["depth"] = snapshot(9, 5900)
        await server.socket.send_json(update | {"U": 4, "u": 9, "b": [[str(p), "0"] for p in range(5901, 10_001)]})
        await until(lambda: book.edge(Side.BUY) == 901 * unit)
        assert (len(book.bids), states) == (5000, {True})


async def test_a_book_starts_shallow_while_the_weight_is_spent_and_deepens_later():
    asked = []

    def depth(query):
        asked.append(int(query["limit"]))
        bids = [[str(10_000 - step), "1"] for step in range(asked[-1])]
        return json.dumps({"lastUpdateId": 1, "bids": bids, "asks": []})

    async with connected(depth=depth, exchangeInfo=recorded_catalogue()) as server:  # its weight allows for one
        books = [market.book for market in (await watch(server, ["BTCUSDT", "ETHUSDT"])).values()]
        assert sorted(book.edge(Side.BUY) // 10**8 for book in books) == [5001, 9501]
        await until(lambda: all(len(book.bids) == 5000 for book in books))
        assert sorted(asked) == [500, 5000, 5000]


def test_levels_are_exact_in_any_form():
    rows = [("0.00000637", "92233720368.54775809"), ("4.00000200", "0.00000000")]
    assert to_levels(rows) == [(637, 9223372036854775809), (400000200, 0)]
    assert to_levels([*rows, ("0.0024", "10")])[2] == (240_000, 10**9)
    with pytest.raises(ValueError, match="decimals"):
        to_levels([("0.000000001", "1.00000000")])


@pytest.mark.parametrize("text", ["1.0000000 ", "1.000_0000", "-0.50000000", "1.0000e+02", ".00000001", "٣.00000000"])
def test_an_unusual_number_with_eight_places_keeps_its_value(text):
    assert to_levels([(text, text)]) == [(Decimal(text) * 10**8,) * 2]


@pytest.mark.parametrize("text", ["", ".", "0.-1234567", "0. 1234567", "1.1.00000000", "1e3.00000000", "².00000000"])
def test_text_that_is_no_number_is_refused_as_a_price_and_as_a_size(text):
    for row in ((text, "1.00000000"), ("1.00000000", text)):
        with pytest.raises(ValueError, match="not a number"):
            to_levels([row])


async def test_the_catalogues_of_2021_and_2025_are_read_in_slices_and_a_bad_row_costs_one_market(monkeypatch):
    routes = json.loads(shared("data/binance/exchangeInfo_and_tickers.json").read_bytes())
    listing = routes["/api/v3/exchangeInfo"]["GET"][0]["data"]
    trading = [row["symbol"] for row in listing["symbols"] if row["status"] == "TRADING"]
    listing["symbols"].insert(3, listing["symbols"][0] | {"symbol": "BAD", "baseAsset": "B", "filters": [7]})
    listing["symbols"].append(listing["symbols"][0] | {"symbol": "币安人生BTC", "baseAsset": "币安人生"})
    monkeypatch.setattr(catalogue, "SLICE_BYTES", 10_000)
    async with connected(exchangeInfo=json.dumps(listing, ensure_ascii=False)) as server:
        assert list(server.instruments) == [*trading, "币安人生BTC"]
        eth = server.instruments["ETHBTC"]
        assert (eth.pair, eth.tick, eth.lot, eth.min_value) == ("ETH-BTC", *map(Decimal, ("1e-5", "1e-4", "1e-4")))
        assert [notice.rpartition(": ")[2] for notice in server.heard.notices] == ["BAD"]

        server.replies["exchangeInfo"] = old = recorded_catalogue()
        rows = json.loads(old)["symbols"]
        expected = [row["symbol"] for row in rows if row["status"] == "TRADING" and row["isSpotTradingAllowed"]]
        assert [each.symbol for each in await server.connector.instruments()] == expected
