"""The sequencer's fetching, over sockets, for both generations that use it."""

import asyncio
import json

import pytest

from terminal.core.book import BookState
from terminal.venues.config import Credentials
from tests.support.basics import until
from tests.support.young import answer, scripted, shown

TOPIC = "OBI.BTC-EUR"


class Venue:
    """At number n, its only bid has the size n."""

    def __init__(self, server):
        self.server, self.v3 = server, server.venue == "young-v3"
        self.path = "/orderbook/BTC-EUR/snapshot" if self.v3 else "/public/orderbook"
        self.number = 10
        self.serve(lambda _: self.snapshot())
        self.market = server.connector.watch(server.btc)
        self.states = []
        self.market.book.observers.append(lambda _: self.states.append(self.market.book.state))
        server.connector.start()

    def serve(self, reply):
        self.server.replies[self.path] = reply

    def fetches(self):
        return len(self.server.calls(self.path))

    def snapshot(self):
        if self.v3:
            return json.dumps(["BTC_EUR", [[100, self.number]], [[101, 1]], self.number, 1])
        return json.dumps({"bids": [{"r": 100, "v": self.number}], "asks": [{"r": 101, "v": 1}], "sn": self.number})

    async def update(self, number, price=100):
        self.number = number
        envelope = {"channel": "OBI"} if self.v3 else {"type": TOPIC}
        await self.server.send(TOPIC, json.dumps(envelope | {"data": ["BTC_EUR", [[price, number]], [], number, 1]}))

    async def live_at(self, number):
        await until(lambda: self.market.book.live and shown(self.market)[0] == [("100", str(number))])


@pytest.fixture(params=["young-v3", "young-v4"])
async def venue(request):
    async with scripted(request.param, keys=Credentials(), **getattr(request.function, "timing", {})) as server:
        yield Venue(server)


@pytest.mark.parametrize(
    ("number", "price"),
    [(13, 100), (2, 100), (12, 102), (12, "x"), (12, "100.00000000001")],
    ids=["gap", "restart", "crossed", "unreadable", "too fine"],
)
async def test_a_bad_update_resynchronizes_on_the_same_connection(venue, number, price):
    await venue.live_at(10)
    await venue.update(11)
    await venue.update(number, price)
    await venue.live_at(number)
    assert BookState.STALE in venue.states
    assert len(venue.server.upgrades) == 1


async def test_a_failing_snapshot_is_fetched_until_it_comes(venue):
    venue.serve(answer("", 503))
    await until(lambda: venue.fetches() >= 3)
    assert BookState.LIVE not in venue.states and "503" in venue.market.book.reason
    venue.serve(lambda _: venue.snapshot())
    await venue.live_at(10)


@pytest.mark.parametrize("event", ["reconnect", "change of market"])
async def test_a_slow_snapshot_holds_nothing_up_once_its_subscription_is_gone(venue, event):
    venue.serve(lambda _: asyncio.Event().wait())
    await until(venue.fetches)
    venue.number, left, connector = 20, venue.market, venue.server.connector
    venue.serve(lambda _: venue.snapshot())
    if event == "reconnect":
        await venue.server.cut()
    else:
        connector.unwatch(venue.server.btc)
        venue.market = connector.watch(venue.server.btc)
    await venue.live_at(20)
    assert left.book.live == (event == "reconnect")


async def test_a_subscription_that_delivers_nothing_is_told_from_a_quiet_market(venue):
    await until(lambda: venue.fetches() >= 3)
    assert BookState.STALE not in venue.states
    venue.number = 15
    await venue.live_at(15)
    assert BookState.STALE in venue.states and TOPIC in venue.server.heard.notices[0]


test_a_subscription_that_delivers_nothing_is_told_from_a_quiet_market.timing = {"first_data": 0.05}
