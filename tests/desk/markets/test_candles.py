"""Candle feeds over sockets, against the demo exchange's own candles and trades."""

import asyncio
from dataclasses import replace

import pytest
from msgspec.structs import astuple

from terminal.core.candles import DAY, HOUR, WEEK, start_of
from terminal.core.numbers import SECOND
from terminal.venues.errors import OutcomeUnknown, Unsupported
from tests.support.basics import until
from tests.support.desk import connect

PAIR = "BTC-EUR"


async def hold(desk, sim, venue, interval, **capabilities):
    session = await connect(desk, sim, venue, PAIR)
    session.connector.capabilities = replace(session.capabilities, **capabilities)
    return session, session.candles.hold(session.feeds.markets[PAIR], interval)


def newest(feed, count):
    feed.update()
    price, size = feed.market.instrument.price, feed.market.instrument.size
    return [(c.start, *map(price, astuple(c)[1:5]), size(c.volume)) for c in feed.series.candles[-count:]]


def truth(sim, interval, count):
    market = sim.engine.markets[PAIR]
    price, size = market.instrument.price, market.instrument.size
    return [(bar[0], *map(price, bar[1:5]), size(bar[5])) for bar in market.chart.candles(interval, count)]


def agrees(feed, sim, count=20):
    """A candle that has only just opened, without a trade, may be missing."""
    expected = [row for row in truth(sim, feed.series.interval, count) if row[5]]
    return set(expected) <= set(newest(feed, count + 1))


@pytest.mark.parametrize("venue", ["phemex", "young-v3", "citex"])
@pytest.mark.parametrize("interval", [300, 12 * HOUR])
async def test_candles_match_the_exchanges_as_it_trades(desk, sim, venue, interval):
    session, feed = await hold(desk, sim, venue, interval)
    feed.want(session.now() // SECOND - 25 * interval)
    await until(lambda: agrees(feed, sim))
    sim.take(PAIR, "buy", "0.5")
    sim.take(PAIR, "sell", "0.25")
    await until(lambda: agrees(feed, sim))
    assert not feed.problem


async def test_without_a_stream_or_trades_candles_are_polled(desk, sim):
    _, feed = await hold(desk, sim, "young", HOUR)
    await until(lambda: newest(feed, 1))
    sim.trade_at(PAIR, "60100")
    await until(lambda: newest(feed, 1)[0][4] == 60100)
    assert feed.source.startswith("Polled every")


async def test_a_trade_during_the_fetch_counts_once(desk, sim):
    session, feed = await hold(desk, sim, "phemex", DAY, streamed_intervals=())
    real, tape = session.connector.candles, feed.market.tape
    session.connector.clock.offset = 0  # as it truly is; a busy machine measures some milliseconds

    async def with_the_forming_candle(instrument, interval, before=None):
        count = tape.count
        sim.take(PAIR, "buy", "0.001")
        await until(lambda: tape.count > count)
        page, forming = await real(instrument, interval, before), sim.engine.markets[PAIR].chart.candles(DAY, 1)[0]
        return [*page, type(page[0])(*forming[:6])]

    session.connector.candles = with_the_forming_candle
    await until(lambda: newest(feed, 1))
    assert agrees(feed, sim)
    session.connector.candles = lambda *_: asyncio.Future()  # so that only trades can carry it forward
    sim.take(PAIR, "sell", "0.002")
    await until(lambda: agrees(feed, sim))


async def test_weeks_are_built_from_days_and_begin_on_monday(desk, sim):
    _, feed = await hold(desk, sim, "young-v3", WEEK)
    week = (await until(lambda: newest(feed, 3)))[0]
    days = [day for day in truth(sim, DAY, 30) if week[0] <= day[0] < week[0] + WEEK]
    assert (week[0] // DAY % 7, len(days)) == (4, 7)
    high, low = max(day[2] for day in days), min(day[3] for day in days)
    assert week[1:] == (days[0][1], high, low, days[-1][4], sum(day[5] for day in days))


async def test_a_venue_without_candles_gets_them_from_trades_and_admits_an_outage(desk, sim):
    _, feed = await hold(desk, sim, "young-v4", HOUR)
    await until(lambda: sim.take(PAIR, "buy", "0.0001") and newest(feed, 1))
    assert feed.source == "Built from trades"
    sim.faults("young-v4").cut(keep_down=True)
    await until(lambda: newest(feed, 1) and "outage may be missing" in feed.source)


async def test_candles_from_trades_count_each_once_across_a_reconnect(desk, sim):
    _, feed = await hold(desk, sim, "phemex", 5)
    market = feed.market

    def volume():
        return sum(row[5] for row in newest(feed, 1000))

    await until(lambda: market.tape.count)
    before, traded = volume(), sim.take(PAIR, "buy", "0.3")
    await until(lambda: volume() == before + traded)
    sim.faults("phemex").cut(keep_down=True)
    await until(lambda: feed.outage)
    traded += sim.take(PAIR, "sell", "0.2")
    sim.faults("phemex").restore()
    await until(lambda: not feed.outage and volume() >= before + traded)
    assert volume() == before + traded


async def test_without_trades_seconds_come_from_the_mid_price(desk, sim):
    _, feed = await hold(desk, sim, "young", 1)
    ((_, *prices, volume),) = newest(feed, 1)
    assert all(abs(price - feed.market.mid) <= feed.market.instrument.tick for price in prices)
    assert volume == 0
    assert "mid price" in feed.source


@pytest.mark.parametrize(("venue", "interval"), [("phemex", 60), ("young-v3", 180)])
async def test_history_loads_on_demand_without_a_hole(desk, sim, venue, interval):
    session, feed = await hold(desk, sim, venue, interval)
    await until(lambda: newest(feed, 1))
    wanted = session.now() // SECOND - 2200 * 60
    assert feed.series.candles[0].start > wanted
    feed.want(wanted)
    await until(lambda: feed.series.candles[0].start <= wanted)
    await until(lambda: agrees(feed, sim, 2200 * 60 // interval))


async def test_history_ends(desk, sim):
    _, feed = await hold(desk, sim, "phemex", WEEK)
    feed.want(0)
    await until(lambda: feed.complete)
    assert feed.series.candles[0].start == truth(sim, WEEK, 10_000)[0][0]


async def test_a_gap_longer_than_the_streams_history_is_refilled(desk, sim):
    session, feed = await hold(desk, sim, "phemex", 60)
    feed.want(session.now() // SECOND - 2900 * 60)
    await until(lambda: len(feed.series.candles) > 2900 and not feed.loading)
    book, lost = feed.market.book, []

    def backdate_the_outage(_):
        """Not before the socket is gone: a frame still on its way would put the newest candles back."""
        if not book.live and not lost:
            lost.extend(feed.series.candles[-2500:])
            del feed.series.candles[-2500:]

    book.observers.insert(0, backdate_the_outage)
    sim.faults("phemex").cut()
    await until(lambda: lost)
    await until(lambda: len(feed.series.candles) > 2900)
    await until(lambda: agrees(feed, sim, 2900))


async def test_a_failure_is_told_and_retried(desk, sim):
    session, feed = await hold(desk, sim, "young-v3", HOUR)
    real = session.connector.candles

    async def failing(*_):
        raise OutcomeUnknown("HTTP 502")

    session.connector.candles = failing
    await until(lambda: "trying again. HTTP 502" in feed.problem)
    session.connector.candles = real
    await until(lambda: agrees(feed, sim) and not feed.problem)


async def test_what_cannot_work_is_not_retried(desk, sim):
    session, feed = await hold(desk, sim, "young-v3", HOUR)

    async def refusing(*_):
        raise Unsupported("No such call")

    session.connector.candles = refusing
    await until(feed._task.done)
    assert feed.problem == "Candles cannot be loaded. No such call"


async def test_feeds_are_shared_and_leave_nothing_behind(desk, sim):
    session, minutes = await hold(desk, sim, "phemex", 60)
    market, candles = minutes.market, session.candles
    rolled = candles.hold(market, 180)
    assert candles.hold(market, 180) is rolled
    assert candles.holders == {(PAIR, 60): 2, (PAIR, 180): 2}

    def streamed():
        return [topic for topic in session.connector.public.streams[0].topics if topic.channel == "kline"]

    await until(lambda: newest(rolled, 1) and len(streamed()) == 1)
    for feed in (minutes, rolled, rolled):
        assert streamed()
        candles.release(feed)
    assert not (candles.holders or streamed() or market.book.state_observers or minutes.series.observers)


@pytest.mark.parametrize("interval", [5, 180])
async def test_a_jump_in_time_drops_what_came_before(desk, sim, interval):
    session, feed = await hold(desk, sim, "phemex", interval, streamed_intervals=())
    await until(lambda: newest(feed, 1))
    feed.market.forget()
    assert not newest(feed, 1)
    sim.take(PAIR, "buy", "0.01")
    await until(lambda: newest(feed, 1) and newest(feed, 1)[0][0] >= start_of(session.now() // SECOND, interval) - 180)
