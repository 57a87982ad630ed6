"""Damaged frames and replies: a clear error or a resync, never a crash or a wrong live book."""

import asyncio
import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from terminal.core.instrument import Side
from terminal.core.numbers import to_units
from terminal.core.orders import Order, Terms, TimeInForce
from terminal.venues.config import Config
from terminal.venues.errors import VenueError
from terminal.venues.registry import find_venue
from terminal.venues.transport.rest import Reply, Rest
from terminal.venues.transport.wire import UNREADABLE
from terminal.venues.units import Units
from terminal.venues.young.stream import Wiring
from tests.support.basics import Heard
from tests.support.mutate import mutated
from tests.support.young import KEYS, example, examples, push, sheet

BIDS, ASKS = {Decimal(30000): Decimal(1)}, {Decimal(99000): Decimal(1)}


def run(venue, work, monkeypatch, **options):
    """`work(connector, btc, replies)`, where every REST call is answered by `replies[0]`."""
    replies = [sheet('{"markets":' if venue == "young" else '[{"id":1,"name"').encode()]

    async def send(*_):
        return Reply(200, {}, replies[0])

    async def main():
        config = Config(credentials=KEYS, rest_url="http://127.0.0.1:9", ws_url="ws://127.0.0.1:9", options=options)
        connector = find_venue(venue).connect(config, Heard())
        try:
            await work(connector, *await connector.instruments(), replies)
        finally:
            await connector.close()

    monkeypatch.setattr(Rest, "send", send)
    asyncio.run(main())


def survives(stream, frame):
    """False if the socket would reconnect or stop, which ends `live` for its books."""
    try:
        stream.on_frame(frame)
    except (*UNREADABLE, VenueError):
        return False
    return True


def plainly(kind, frame):
    """The book that a frame leads to, by the standard library's reading of it."""
    data = json.loads(frame.decode(errors="replace"), parse_float=Decimal, parse_int=Decimal)["data"]
    sides = [{}, {}] if kind == "SOR.OB" else [dict(BIDS), dict(ASKS)]
    for index, side in enumerate(sides):
        if kind == "OB":
            changes = data["updates"].get(("bids", "asks")[index], {})
            rows = [[row[0], 0] for row in changes.get("removed", [])]
            rows += changes.get("inserted", []) + changes.get("changed", [])
        else:
            rows = data[1 + index] or []
        for price, size, *_ in rows:
            assert not isinstance(price, bool) and not isinstance(size, bool)
            side[Decimal(price)] = Decimal(size) + (side.get(Decimal(price), 0) if kind == "SOR.OB" else 0)
    return [{price: size for price, size in side.items() if size} for side in sides]


@pytest.mark.parametrize(
    ("venue", "kind", "sample", "number"),
    [
        ("young-v3", "OBI", lambda: example("v3-a", '"OBI"'), 746),
        ("young-v3", "OB", lambda: example("v3-a", '"OB"'), 0),
        ("young-v4", "OBI", lambda: example("v4", '"type": "OBI'), 18042500),
        ("young", "SOR.OB", lambda: push("SOR.OB.BTC-EUR", sheet('["BTC-EUR",[[')), 0),
    ],
)
def test_a_book_that_stays_live_is_what_the_frame_says(venue, kind, sample, number, monkeypatch):
    @settings(max_examples=200)
    @given(mutated(sample()))
    def check(frame):
        async def work(connector, btc, _):
            book, feed = connector.watch(btc).book, connector.books[f"{kind}.BTC-EUR"]
            feed.start(lambda: None)
            if kind != "SOR.OB":
                start = ([(btc.price_units(p), btc.size_units(s)) for p, s in side.items()] for side in (BIDS, ASKS))
                feed.sequencer.on_snapshot(feed.sequencer.begin(), (number, *start, 0))
            version = book.version
            if survives(connector.public.streams[0], frame) and book.live and book.version != version:
                shown = [{btc.price(p): btc.size(s) for p, s in side} for side in (book.bids, book.asks)]
                assert shown == plainly(kind, frame)
                assert 0 <= book.time < 1 << 63

        run(venue, work, monkeypatch, **({"book": kind} if venue == "young-v3" else {}))

    check()


def pushes(venue):
    if venue == "young":
        return [
            push("SOR.EXECUTIONS", sheet('[{"coid"')),
            push("LEDGER", sheet('[["BTC",0')),
            push("SOR.T.BTC-EUR", "[" + sheet('{"mkt":"BTC-EUR","o"') + "]"),
            push("SOR.OHLCV.BTC-EUR.1m", sheet('[{"mkt":"BTC-EUR","tf"')),
            sheet('{"id":"4"'),
        ]
    return examples("v4", '"type"') if venue == "young-v4" else examples("v3-a")


@pytest.mark.parametrize("venue", ["young-v3", "young-v4", "young"])
def test_no_push_crashes_a_socket_or_yields_an_impossible_number(venue, monkeypatch):
    @settings(max_examples=250)
    @given(mutated(*pushes(venue)))
    def check(frame):
        async def work(connector, btc, _):
            market, heard = connector.watch(btc), connector.listener
            connector.follow([btc])
            if venue == "young":
                connector.watch_candles(market, 60, True)
            elif venue == "young-v4":
                connector.watch_tickers(True)
            wiring = Wiring(routes=connector.private_routes, private=True, on_notice=heard.on_notice, on_denied=print)
            for stream in (connector.public.streams[0], connector.stream(wiring)):
                survives(stream, frame)
            assert all(fill.price > 0 and fill.quantity > 0 and fill.fee.is_finite() for fill in heard.fills)
            assert all(report.id and report.filled >= 0 for report in heard.reports)
            assert all(balance.total.is_finite() for balance in heard.balances.values())

        run(venue, work, monkeypatch)

    check()


def calls(venue):
    """Each sample reply, with the call that reads it."""
    time_in_force = TimeInForce.FOK if venue == "young" else TimeInForce.GTC
    terms = Terms(pair="BTC-EUR", side=Side.BUY, quantity=Decimal(1), price=Decimal(1), time_in_force=time_in_force)
    order = Order(key="k", id="42", terms=terms, created=0)
    if venue == "young":
        match = json.loads(sheet('{"id":9,"sor_order_id"').replace("<ISO>", "2026-09-23T04:33:37Z"))
        whole = json.loads(sheet('{"client_order_id"')) | {"client_order_id": "42", "status": 3, "fee": "1"}
        return [
            (sheet('{"markets":'), lambda c, _: c.instruments()),
            (sheet('{"candles"'), lambda c, btc: c.candles(btc, 60)),
            (sheet('{"balances"'), lambda c, _: c.balances()),
            (whole | {"matches": [match]}, lambda c, _: c.place(terms, "42")),
            ({"data": [whole | match]}, lambda c, btc: c.fills(btc, 0)),
        ]
    if venue == "young-v4":
        snapshot = sheet('{"pair":"BTC-EUR","bids":[{"r"')
        return [(snapshot, lambda c, _: c._snapshot(c.books["OBI.BTC-EUR"]))]
    return [
        (sheet('[{"id":1,"name"'), lambda c, _: c.instruments()),
        (sheet('["BTC_EUR",[[30000'), lambda c, _: c._obi_snapshot(c.books["OBI.BTC-EUR"])),
        (sheet('[{"time":'), lambda c, btc: c.candles(btc, 60)),
        (sheet('[{"symbol"'), lambda c, _: c.balances()),
        (sheet('{"orderID":42'), lambda c, _: c.place(terms, "")),
        (sheet('{"orderID":42'), lambda c, _: c.cancel(order)),
        (sheet('{"page":').replace("...", sheet('{"id":9,"orderID"')), lambda c, btc: c.fills(btc, 0)),
    ]


@pytest.mark.parametrize("venue", ["young-v3", "young-v4", "young"])
def test_a_call_fails_with_a_venue_error_or_not_at_all(venue, monkeypatch):
    @settings(max_examples=200)
    @given(st.one_of(st.tuples(mutated(sample), st.just(call)) for sample, call in calls(venue)))
    def check(case):
        async def work(connector, btc, replies):
            replies[0], call = case
            connector.watch(btc)
            try:
                await call(connector, btc)
            except VenueError as error:
                assert 0 < len(str(error)) <= 400

        run(venue, work, monkeypatch)

    check()


@given(st.text("0123456789.-+e_ ", max_size=16) | st.from_regex(r"[0-9]{0,20}\.[0-9]{0,12}", fullmatch=True))
def test_the_quick_conversion_agrees_with_decimal(text):
    def outcome(convert):
        try:
            return convert(text)
        except ValueError:
            return "refused"

    assert outcome(Units(10).__getitem__) == outcome(lambda text: to_units(text, 10))
