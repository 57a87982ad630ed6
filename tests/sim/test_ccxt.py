"""The Phemex face, judged by a client that this project did not write."""

import asyncio
from decimal import Decimal

import pytest

from tests.support.basics import until

ccxt = pytest.importorskip("ccxt.pro")
SYMBOL, PAIR = "BTC/USDT", "BTC-USDT"


@pytest.fixture
async def client(sim):
    given = sim.endpoints["phemex"]
    client = ccxt.phemex({"apiKey": given["key"], "secret": given["secret"], "enableRateLimit": False})
    client.options["defaultType"] = "spot"
    rest = given["rest_url"]
    urls = {"v1": f"{rest}/v1", "v2": rest, "public": f"{rest}/exchange/public", "private": rest, "ws": given["ws_url"]}
    assert urls.keys() == client.urls["api"].keys()
    client.urls["api"] = urls
    await client.load_markets()
    yield client
    await client.close()


def floats(levels):
    return [[float(price), float(size)] for price, size in levels]


async def test_markets_and_public_calls(sim, client):
    assert set(client.symbols) == {pair.replace("-", "/") for pair in sim.engine.markets}
    assert client.market(SYMBOL)["precision"]["price"] == 0.01
    assert client.market("SHIB/USDT")["valueScale"] == 2
    assert client.market(SYMBOL)["limits"]["cost"] == {"min": 1, "max": 5_000_000}
    for symbol, limit in (("SHIB/USDT", 30), (SYMBOL, None)):
        book = await client.fetch_order_book(symbol, limit)
        assert (book["bids"], book["asks"]) == tuple(map(floats, sim.book(symbol.replace("/", "-"), limit)))
    assert (await client.fetch_ticker(SYMBOL))["last"] == 65000
    assert (await client.fetch_tickers())["SHIB/USDT"]["last"] == 0.00001234
    assert (await client.fetch_trades(SYMBOL))[-1]["price"] == 65000
    candles = await client.fetch_ohlcv(SYMBOL, "1h")
    assert len(candles) == 1000
    assert all(low <= min(o, c) and max(o, c) <= high and volume > 0 for _, o, high, low, c, volume in candles)


async def test_public_streams(sim, client):
    book = await client.watch_order_book(SYMBOL)
    assert (await client.watch_trades(SYMBOL))[-1]["price"] == 65000
    assert (await client.watch_ohlcv(SYMBOL, "1m"))[-1][4] == 65000
    assert (await client.watch_tickers([SYMBOL]))[SYMBOL]["bid"] == 65000
    for _ in range(5):
        sim.step(300)
        await until(lambda: [list(book["bids"]), list(book["asks"])] == list(map(floats, sim.book(PAIR, 30))))
    last = float(sim.engine.markets[PAIR].instrument.price(sim.engine.markets[PAIR].last))
    await until(lambda: client.ohlcvs[SYMBOL]["1m"][-1][4] == last == client.trades[SYMBOL][-1]["price"])


async def test_an_orders_life(sim, client):
    assert (await client.watch_balance())["USDT"]["free"] == 1_000_000
    watching = asyncio.gather(client.watch_orders(SYMBOL), client.watch_my_trades(SYMBOL), return_exceptions=True)
    placed = await client.create_order(SYMBOL, "limit", "buy", 0.5, 64000, {"clientOrderId": "first"})
    assert (placed["status"], placed["clientOrderId"]) == ("open", "first")
    assert (await client.fetch_balance())["USDT"] == {"free": 968_000, "used": 32_000, "total": 1_000_000}

    amended = await client.edit_order(placed["id"], SYMBOL, "limit", "buy", 0.4, 64100.01)
    assert (amended["amount"], amended["price"]) == (0.4, 64100.01)
    sim.fill(sim.order("phemex", "first"), "0.1")
    (opened,) = await client.fetch_open_orders(SYMBOL)
    assert (opened["filled"], opened["remaining"]) == (0.1, 0.3)
    (fill,) = await client.fetch_my_trades(SYMBOL)
    assert (fill["amount"], fill["cost"], fill["takerOrMaker"]) == (0.1, 6410.001, "maker")
    assert (fill["fee"]["cost"], fill["fee"]["currency"]) == (0.0001, "BTC")
    orders, fills = await watching
    assert (orders[0]["id"], fills[0]["id"]) == (placed["id"], fill["id"])

    await client.cancel_order(placed["id"], SYMBOL)
    assert (await client.fetch_order(placed["id"], SYMBOL))["status"] == "canceled"
    assert [(each["status"], each["filled"]) for each in await client.fetch_closed_orders(SYMBOL)] == [
        ("canceled", 0.1)
    ]
    assert len(await client.fetch_orders(SYMBOL)) == 1
    await until(lambda: client.orders[0]["status"] == "canceled" and client.balance["USDT"]["used"] == 0)
    assert client.balance["BTC"]["total"] == 10.0999


async def test_market_and_stop_orders_and_cancel_all(sim, client):
    await client.create_order(SYMBOL, "market", "sell", 0.001)
    await client.create_order(SYMBOL, "market", "sell", 0.001, None, {"triggerPrice": 60000})
    await client.create_order(SYMBOL, "limit", "sell", 0.001, 70000, {"timeInForce": "PostOnly"})
    assert sim.fills("phemex")[0].quantity == Decimal("0.001")
    await client.cancel_all_orders(SYMBOL)
    assert [order["triggerPrice"] for order in await client.fetch_open_orders(SYMBOL)] == [60000]
    await client.cancel_all_orders(SYMBOL, {"untriggered": "true"})
    assert await client.fetch_open_orders(SYMBOL) == []


async def test_refusals_are_understood(client):
    with pytest.raises(ccxt.InsufficientFunds):
        await client.create_order(SYMBOL, "limit", "sell", 11, 70000)
    with pytest.raises(ccxt.OrderNotFound):
        await client.cancel_order("no-such-order", SYMBOL)
    with pytest.raises(ccxt.OrderNotFound):
        await client.fetch_order("no-such-order", SYMBOL)
    client.secret = "wrong"
    with pytest.raises(ccxt.AuthenticationError):
        await client.fetch_balance()
    with pytest.raises(ccxt.AuthenticationError):
        await client.watch_balance()
