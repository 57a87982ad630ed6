"""The catalogues, signature vectors and sample messages that others published."""

import json
import re
from decimal import Decimal as D

import pytest

from terminal.core.candles import Candle
from terminal.core.instrument import Side
from terminal.core.market import Ticker
from terminal.core.orders import Balance, Fill, Order, OrderState, OrderType, Terms
from terminal.core.tape import Trade
from terminal.venues.phemex.api import sign
from tests.support.basics import shared, until

BUY = Terms(pair="BTC-USDT", side=Side.BUY, quantity=D("0.001"), price=D(60000))


def data(name):
    return json.loads(shared(f"data/phemex/{name}").read_text())


def spec(after):
    """The JSON messages in the first code block after that text."""
    text = shared("specs/phemex-spot.md").read_text("utf-8")
    block = re.search(re.escape(after) + r".*?```json\n(.*?)```", text, re.DOTALL)[1]
    starts = re.finditer(r"^(?:< )?(?=\{)", block, re.MULTILINE)
    return [json.JSONDecoder().raw_decode(block[start.end() :])[0] for start in starts]


def vectors():
    found = re.findall(r"^\d (\w+) +(\S+)\n +(\w{64})$", shared("venues/phemex.md").read_text("utf-8"), re.MULTILINE)
    assert len(found) == 6
    return found


async def test_every_signature_vector(connect):
    secret = (await connect(keys=True)).config.credentials.secret
    assert [sign(secret, text) for _, text, _ in vectors()] == [signature for *_, signature in vectors()]


async def test_calls_carry_the_signatures_of_the_vectors(server, connect):
    phemex, expected = await connect(keys=True), [signature for *_, signature in vectors()]
    phemex.clock.seconds = lambda: 1767225600
    for path in ("/spot/wallets", "/spot/orders", "/api-data/spots/orders/by-order-id", "/api-data/spots/trades"):
        server.replies[path] = {"code": 0, "data": []}
    server.replies["/spot/orders/active"] = {"code": 10002}
    server.replies["DELETE", "/spot/orders"] = {"code": 0, "data": {"orderID": "1", "ordStatus": "New"}}
    order = Order(key="t-1", client_id="t-1", terms=BUY, created=0)
    await phemex.balances()
    await phemex.lookup(order)
    await phemex.cancel(order)
    sent = {request.headers.get("x-phemex-request-signature") for request in server.requests}
    assert {expected[0], expected[1], expected[3]} <= sent
    phemex.start()
    await until(lambda: server.asked("user.auth"))
    assert server.asked("user.auth") == [["API", phemex.config.credentials.key, expected[5], 1767225660]]


@pytest.mark.parametrize(("name", "count", "odd"), [("products-2021.json", 30, 0), ("products-2025.json", 622, 52)])
async def test_a_catalogue_loads_whole_and_agrees_with_its_display_texts(server, connect, heard, name, count, odd):
    server.replies["/public/products"] = listing = data(name)
    markets = (await connect()).catalogue.by_symbol
    assert len({market.pair for market in markets.values()}) == count
    assert sum(market.size_scale != 8 for market in markets.values()) == odd
    for row in listing["data"]["products"]:
        if row["type"] == "Spot":
            market = markets[row["symbol"]]
            texts = ("quoteTickSize", "baseTickSize", "minOrderValue", "maxOrderValue", "maxBaseOrderSize")
            shown = [D(row[text].split()[0].replace(",", "")) for text in (*texts, "defaultTakerFee")]
            limits = [market.min_value, market.max_value, market.max_size]
            assert [market.tick, market.lot, *limits, market.taker_fee] == shown
    assert not heard.notices


async def test_delisted_markets_and_those_without_a_scale_are_left_out(server, connect, heard):
    server.replies["/public/products"] = listing = data("products-2025.json")
    rows = {row["symbol"]: row for row in listing["data"]["products"]}
    rows["sETHUSDT"]["status"] = "Delisted"
    rows["sXRPUSDT"]["quoteTickSizeEv"] = 0
    listing["data"]["currencies"] = [row for row in listing["data"]["currencies"] if row["currency"] != "PEPE"]
    assert set(rows) - set((await connect()).catalogue.by_symbol) == {"sETHUSDT", "sXRPUSDT", "sPEPEUSDT"}
    assert heard.notices[0].endswith(": sXRPUSDT, sPEPEUSDT")


async def test_a_history_may_come_as_a_bare_list(server, connect):
    server.replies["/public/products"] = data("products-2025.json")
    server.replies["/api-data/spots/orders"] = data("closed-orders.json")["data"]["rows"]
    phemex = await connect(keys=True)
    (report,) = await phemex.order_history(phemex.catalogue.market("ETH-USDT"), 0)
    assert (report.state, report.filled, report.filled_value) == (OrderState.FILLED, D("0.00671"), D("19.9884861"))


async def test_the_specs_market_data(server, connect):
    server.script = [*spec("| depth       |"), *spec("Trade Message Format"), *spec("Kline Message Format")]
    phemex = await connect()
    market = phemex.watch(phemex.catalogue.market("BTC-USDT"))
    phemex.watch_candles(market, 86400, True)
    phemex.start()
    await until(lambda: market.candles(86400).version == 2)
    assert market.book.asks.top(3) == [(86765000, 19609), (86770000, 7402), (86775000, 4621)]
    assert market.book.bids.top(2) == [(86760000, 18995), (86755000, 8097)]
    assert (market.book.live, market.book.depth) == (True, 100)
    assert [trade.size for trade in market.tape.trades] == [12, 51, 52, 56, 21]
    assert market.tape.last == Trade(1573717116484024300, Side.BUY, 86730000, 21)
    *older, last = market.candles(86400).candles
    assert [candle.open for candle in older] == [972351000000, 978261000000]
    assert last == Candle(1590019200, 952000000000, 955587000000, 928440000000, 941597000000, 4231329700)


async def test_rest_samples_read_as_the_frames_whose_shape_they_share(server, connect):
    server.script = [spec(after)[0]["result"] for after in ("current message sequence ", "Trade side string")]
    phemex = await connect()
    market = phemex.watch(phemex.catalogue.market("BTC-USDT"))
    phemex.start()
    await until(lambda: market.tape.count)
    assert list(market.book.bids) == [(87700000, 2000000), (87695000, 200000)]
    assert [(trade.side, trade.size) for trade in market.tape.trades] == [(Side.SELL, 58), (Side.SELL, 121)]


async def test_five_item_trade_rows_are_refused_rather_than_misread(server, connect, heard):
    server.script = [data("trades-v1.json")["result"]]
    phemex = await connect()
    market = phemex.watch(phemex.catalogue.market("BTC-USDT"))
    phemex.start()
    await until(lambda: heard.notices)
    assert "trade frame for sBTCUSDT is unreadable" in heard.notices[0]
    assert not market.tape.count


async def test_tickers(server, connect, heard):
    frames = [*spec("Ticker Message Format"), {"spot_market24h": data("ticker.json")["result"]}]
    server.answers["spot_market24h.subscribe"] = lambda _: frames
    phemex = await connect()
    phemex.watch_tickers(True)
    phemex.start()
    await until(lambda: heard.tickers)
    values = map(D, ("73327.57", "72080", "73650.97", "68999.79", "73333.08", "73333.09", "388.136636"))
    assert heard.tickers == {"BTC-USDT": Ticker("BTC-USDT", *values, 1710328245236138597)}  # the spec's is a contract's


async def test_the_specs_placement_reply_confirms_nothing(server, connect):
    [server.replies["/spot/orders/create"]] = spec("Default to Limit")
    report = await (await connect(keys=True)).place(BUY, "t-1")
    assert (report.id, report.state, report.terms) == ("d1d09454-cabc-4a23-89a7-59d43363f16d", OrderState.PENDING, None)


async def test_the_specs_wallet_and_order_frames(server, connect, heard):
    server.answers["wo.subscribe"] = lambda _: spec("Transaction timestamp in nanoseconds")  # and no acknowledgement
    (await connect(keys=True)).start()
    await until(lambda: len(heard.reports) == 3 and heard.private == [True])
    resting, closed, _ = heard.reports
    assert (resting.state, resting.created) == (OrderState.OPEN, 1587547657438535949)
    assert resting.terms == Terms(pair="BTC-USDT", side=Side.SELL, quantity=D(1), price=D(6665))
    assert (closed.state, closed.filled, closed.filled_value) == (OrderState.FILLED, D("0.0001"), D("0.669"))
    assert [(fill.order_id, fill.price, fill.maker) for fill in heard.fills] == [(closed.id, 6690, False)]
    assert heard.balances["BTC"] == Balance("BTC", D("6300000052.015"), D(2), 1587547210089640382)
    assert len(heard.balances) == 7


async def test_a_real_market_order_on_the_stream(server, connect, heard):
    server.answers["wo.subscribe"] = lambda _: [{"orders": data("wo-orders.json"), "type": "incremental"}]
    (await connect(keys=True)).start()
    await until(lambda: len(heard.reports) == 2)
    resting, closed = heard.reports
    assert resting.terms == Terms(pair="LTC-USDT", side=Side.BUY, amount=D(10), price=D(50))
    assert closed.terms == Terms(pair="BTC-USDT", side=Side.BUY, type=OrderType.MARKET, amount=D("12.48"))
    assert heard.fills == [
        Fill(
            id="d3b10cfa-84e3-5752-828e-78a79617e598",
            order_id=closed.id,
            client_id="7956e0be-e8be-93a0-2887-ca504d85cda2",
            pair="BTC-USDT",
            side=Side.BUY,
            price=D("41387.63"),
            quantity=D("0.000301"),
            value=D("12.45767663"),
            fee=D("0.00000031"),
            fee_currency="BTC",
            time=1650442617609928764,
            maker=False,
        )
    ]


async def test_real_wallets_and_history_with_integers_as_strings(server, connect):
    server.replies |= {"/spot/wallets": data("wallets.json"), "/api-data/spots/orders": data("closed-orders.json")}
    phemex = await connect(keys=True)
    assert await phemex.balances() == [
        Balance("BTC", D("0.000499"), D(0), 1700742181383657728),
        Balance("USDT", D("3298.15102856"), D("6.16"), 1705974256252000000),
    ]
    [report] = await phemex.order_history(phemex.catalogue.market("ETH-USDT"), 0)
    assert (report.state, report.filled, report.filled_value) == (OrderState.FILLED, D("0.00671"), D("19.9884861"))
    assert report.terms == Terms(pair="ETH-USDT", side=Side.BUY, type=OrderType.MARKET, amount=D(20))


@pytest.mark.parametrize("fee_currency", ["SHIB", "number", ""])
async def test_the_sheets_fill_at_a_base_scale_of_two(server, connect, fee_currency):
    server.replies["/public/products"] = listing = data("products-2025.json")
    if fee_currency == "number":
        fee_currency = next(str(row["code"]) for row in listing["data"]["currencies"] if row["currency"] == "SHIB")
    row = {"orderID": "1", "execId": "2", "side": "Buy", "feeCurrency": fee_currency, "execStatus": "MakerFill"}
    row |= {"execBaseQtyEv": 20000000, "execPriceEp": 740, "execQuoteQtyEv": 148000000, "execFeeEv": 20000}
    server.replies["/api-data/spots/trades"] = {"code": 0, "data": {"rows": [row]}}
    phemex = await connect(keys=True)
    [fill] = await phemex.fills(phemex.catalogue.market("SHIB-USDT"), 0)
    assert (fill.quantity, fill.price, fill.value) == (200_000, D("0.0000074"), D("1.48"))
    assert (fill.id, fill.fee, fill.fee_currency, fill.maker) == ("2", 200, "SHIB", True)
