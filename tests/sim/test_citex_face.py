"""The Citex face, asked without the connector; and the connector on it, in both editions."""

import re
from datetime import UTC, datetime
from decimal import Decimal as D

import aiohttp
import pytest
from yarl import URL

from terminal.core.orders import Order
from terminal.venues.citex import VENUE
from terminal.venues.errors import NotFound, Rejected
from tests.support import citex
from tests.support.basics import Heard, until
from tests.support.sim import terms


async def get(sim, target, headers):
    url = URL(sim.endpoints["citex"]["rest_url"] + target, encoded=True)
    async with aiohttp.ClientSession() as client, client.get(url, headers=headers) as response:
        return await response.json()


async def test_it_takes_the_documents_signed_request_and_no_other(sim):
    face = sim.faces["citex"]
    face.key, face.secret = citex.KEY, citex.SECRET
    target = "".join(re.search(r"/api/v1/account/balance\?\S+\s+\S+\s+\S+", citex.spec())[0].split())
    header = {"Authorization": face.extra}
    assert (await get(sim, target, header))["code"] == 2002
    face.faults.skew(int((datetime(2019, 6, 20, 9, 38, 6, tzinfo=UTC) - datetime.now(UTC)).total_seconds()))
    assert (await get(sim, target, header))["msg"] == "success"
    assert (await get(sim, target.removeprefix("/api"), {"API-KEY": face.key}))["msg"] == "success"
    assert (await get(sim, target.removeprefix("/api"), header))["code"] == 2003
    assert (await get(sim, target.replace("%3A06", "%3A07"), header))["code"] == 2005


async def test_each_call_takes_its_own_spelling_of_a_pair(sim):
    header = {"API-KEY": sim.faces["citex"].key}
    spellings = {
        "/v1/common/snapshot/": "BTC-USDT",
        "/v1/common/allticker?symbol=": "BTC_USDT",
        "/v1/common/candlestick?symbol=": "btc_usdt",
    }
    for target, right in spellings.items():
        for spelling in spellings.values():
            refused = await get(sim, target + spelling, header) == {"code": 3004, "msg": "bad pair"}
            assert refused == (spelling != right)


@pytest.mark.parametrize("edition", ["2019", "2020"])
async def test_an_orders_life(sim, edition):
    connector = VENUE.connect(sim.config("citex", options={"edition": edition}), Heard())
    try:
        btc = next(each for each in await connector.instruments() if each.pair == "BTC-USDT")
        market = connector.watch(btc)
        await until(lambda: market.book.live)
        assert [(btc.price(p), btc.size(s)) for p, s in market.book.bids] == sim.book("BTC-USDT", 50)[0]
        assert len(await connector.candles(btc, 3600)) == 500

        with pytest.raises(Rejected, match="insufficient"):
            await connector.place(terms("BTC-USDT", "buy", "50", "64000"), "c")
        buy = terms("BTC-USDT", "buy", "0.03", "64000")
        order = Order(key="c", terms=buy, created=0, id=(await connector.place(buy, "c")).id)
        assert [(each.id, each.state, each.terms) for each in await connector.open_orders(btc)] == [
            (order.id, "open", buy)
        ]
        for _ in range(2):
            sim.fill(sim.order("citex", order.id), "0.01")
        await connector.cancel(order)
        report = await connector.lookup(order)
        assert (report.state, report.filled, report.terms) == ("canceled", D("0.02"), buy)
        assert len({fill.id for fill in await connector.fills(btc, 0)}) == 2
        assert {each.currency: each.free for each in await connector.balances()} == {
            code: each.free for code, each in sim.balances("citex").items()
        }
        with pytest.raises(NotFound):
            await connector.cancel(order)
        await until(lambda: market.tape.last and btc.price(market.tape.last.price) == 64000)
    finally:
        await connector.close()
