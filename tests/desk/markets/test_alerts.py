import json
import time
from decimal import Decimal as D

import pytest

from terminal.core.numbers import SECOND
from terminal.core.tape import Trade
from terminal.desk.markets.alerts import Alert
from terminal.desk.markets.tickers import Prices
from terminal.desk.notices import Topic
from tests.support.basics import until
from tests.support.desk import add_account, connect, open_desk


def alert(desk, price, rising=True):
    desk.alerts.add(made := Alert(account="Demo", pair="BTC-USDT", price=D(price), rising=rising))
    return made


def told(desk):
    return [notice.text for notice in desk.notices.recent if notice.topic is Topic.ALERT]


async def test_an_alert_fires_once_with_no_market_open_and_stays_fired(desk, sim):
    session = await connect(desk, sim, pair=None)
    above, below = alert(desk, 65_010), alert(desk, 64_000, rising=False)
    await until(lambda: desk.alerts.last(above) == 65_000)
    sim.trade_at("BTC-USDT", "65020")
    await until(lambda: above.fired)
    desk.alerts.look()
    assert told(desk) == ["BTC-USDT is at or above 65010: last 65020"]

    async with open_desk() as again:
        assert again.alerts.all == [above, below]
    desk.alerts.remove(below)
    await until(lambda: not session.feeds.ticker_holders)


async def test_a_brief_touch_on_an_open_market_fires_it(desk, sim):
    market = (await connect(desk, sim)).feeds.markets["BTC-USDT"]
    await until(lambda: market.tape.last)  # its trades are subscribed after its book
    above = alert(desk, 65_010)
    desk.alerts.look()
    sim.trade_at("BTC-USDT", "65010")
    sim.trade_at("BTC-USDT", "64999")
    await until(lambda: above.fired)
    await until(lambda: market.instrument.price(market.tape.last.price) == 64_999)
    assert above.fired_at == 65_010


async def test_a_brief_touch_fires_it_however_late_the_next_look_comes(desk, sim):
    session = await connect(desk, sim)
    tape = session.feeds.markets["BTC-USDT"].tape
    await until(lambda: tape.last)
    above = alert(desk, 65_010)
    desk.alerts.look()
    tape.observers.append(lambda _: setattr(session.connector.clock, "offset", 10 * SECOND))
    sim.trade_at("BTC-USDT", "65010")
    sim.trade_at("BTC-USDT", "64999")
    assert await until(lambda: above.fired_at) == 65_010


async def test_a_brief_touch_while_only_the_book_is_stale_fires_it_afterwards(desk, sim):
    market = (await connect(desk, sim)).feeds.markets["BTC-USDT"]
    await until(lambda: market.tape.last)
    above, last = alert(desk, 65_010), market.tape.last
    await until(lambda: desk.alerts.look() or not desk.alerts.obstacle(above))
    levels = list(market.book.bids), list(market.book.asks)
    market.book.lose("overloaded")
    market.tape.add([Trade(time.time_ns(), last.side, price * 10**8, 1) for price in (65_010, 64_999)])
    desk.alerts.look()
    assert not above.fired
    market.book.snapshot(*levels, 0)
    desk.alerts.look()
    assert above.fired_at == 65_010


async def test_it_never_fires_on_a_price_from_before_an_outage(desk, sim):
    session = await connect(desk, sim, pair=None)
    far = alert(desk, 90_000)
    await until(lambda: desk.alerts.last(far))
    sim.faults("phemex").cut(keep_down=True)
    await until(lambda: desk.alerts.obstacle(far))
    sim.trade_at("BTC-USDT", "64900")
    above = alert(desk, 64_950)
    desk.alerts.look()
    assert session.tickers["BTC-USDT"].last == 65_000
    sim.faults("phemex").restore()
    await until(lambda: desk.alerts.look() or desk.alerts.last(far) == 64_900)
    assert not above.fired and not told(desk)


async def test_a_ticker_left_from_an_earlier_subscription_is_stale_for_every_holder(desk, sim):
    session = await connect(desk, sim, pair=None)
    earlier = Prices(session.feeds)
    await until(lambda: not earlier.stale("BTC-USDT"))
    second = Prices(session.feeds)
    assert not second.stale("BTC-USDT")
    earlier.release()
    second.release()
    holders = [Prices(session.feeds), Prices(session.feeds)]
    assert [each.stale("BTC-USDT") for each in holders] == ["no new price has come yet"] * 2
    await until(lambda: not any(each.stale("BTC-USDT") for each in holders))


async def test_it_connects_no_account(desk, sim):
    add_account(desk, sim)
    waiting = alert(desk, 1)
    desk.alerts.look()
    assert desk.alerts.obstacle(waiting) == "Demo is not connected"
    assert not desk._connecting and not desk.sessions


@pytest.mark.parametrize("damage", [{"price": "NaN"}, {"price": "-1"}, {"price": "1e999"}, {"fired": 1 << 70}])
async def test_a_bad_alert_costs_that_alert_alone(desk, home, damage):
    home.mkdir(exist_ok=True)
    sound = {"account": "Demo", "pair": "BTC-USDT", "price": "1", "rising": True}
    (home / "alerts.json").write_text(json.dumps({"version": 1, "alerts": [sound | damage, sound]}))
    (loaded,) = desk.alerts.all
    assert "alerts.json: alerts[0]" in desk.notices.recent[-1].text
    desk.alerts.remove(loaded)
    assert json.loads((home / "alerts.json").read_text())["alerts"] == [sound | damage]
