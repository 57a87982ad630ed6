"""The synthetic market and its candles."""

from functools import reduce
from itertools import pairwise

import pytest

from terminal.core.candles import DAY
from terminal.core.orders import FILLED
from terminal.sim.catalogue import LISTINGS
from terminal.sim.chart import Chart
from terminal.sim.crowd import Crowd, Traders
from terminal.sim.engine import Engine
from terminal.sim.history import Bar, History
from terminal.sim.records import User
from tests.support import seeded_books
from tests.support.sim import terms

MIDNIGHT = 20_000 * DAY


def run(seed, events):
    engine = Engine(seed)
    crowd = Crowd(engine, seed, 0)
    crowd.step(events)
    return engine, crowd


def books(engine):
    return [(market.bids.levels(), market.asks.levels(), market.last) for market in engine.markets.values()]


def test_a_seed_makes_one_market():
    assert books(run(1, 500)[0]) == books(run(1, 500)[0]) != books(run(2, 500)[0])


def test_books_stay_deep_tight_and_on_their_steps():
    engine, crowd = run(3, 0)
    for _ in range(20):
        crowd.step(1000)
        for market in engine.markets.values():
            bids, asks, instrument = market.bids.levels(), market.asks.levels(), market.instrument
            assert min(len(bids), len(asks)) > (150 if instrument.base == "BTC" else 60)
            assert bids[0][0] < asks[0][0] < bids[0][0] * 1.01
            assert not any(price % instrument.tick_units or size % instrument.lot_units for price, size in bids + asks)
    assert all(len(market.trades) > 100 for market in engine.markets.values())


def test_orders_near_the_touch_get_filled_in_parts():
    engine, crowd = run(1, 0)
    user = User(engine.now)
    orders = [engine.place(user, terms("BTC-USDT", *each)) for each in (("buy", 1, 64997), ("sell", 1, 65004))]
    crowd.step(10_000)
    assert FILLED in [order.state for order in orders]
    assert len(user.fills) > 3
    assert all(fill.maker for fill in user.fills)


@pytest.mark.parametrize("listing", [LISTINGS[0], LISTINGS[6]], ids=lambda listing: listing.instrument.pair)
@pytest.mark.parametrize("end", [MIDNIGHT, MIDNIGHT + 60, MIDNIGHT + 40_020])
def test_every_interval_tells_the_same_story(listing, end, monkeypatch):
    chart, price = Chart(History(listing, 5, end)), listing.price
    chart.add(end + 70, price * 2, 300)
    chart.add(end + 200, price + listing.instrument.tick_units, 100)
    monkeypatch.setattr("terminal.sim.chart.time", lambda: end + 250)
    minutes = chart.candles(60, 5000)
    assert [bar.start for bar in minutes] == list(range(end + 240 - 4999 * 60, end + 241, 60))
    assert all(before.close == after.open for before, after in pairwise(minutes))
    assert [bar.volume for bar in minutes[-5:]] == [0, 300, 0, 100, 0]
    assert minutes[-6].close == price
    for interval in (300, 420, 3600, DAY):
        for bar in chart.candles(interval, 3):
            parts = [minute for minute in minutes if bar.start <= minute.start < bar.start + interval]
            assert bar[:6] == reduce(Bar.then, parts)[:6]
    assert chart.day()[:6] == reduce(Bar.then, minutes[-1440:])[:6]


def test_history_pages_back_for_years_and_then_ends():
    chart = run(1, 0)[0].markets["ETH-USDT"].chart
    whole = chart.candles(DAY, 10_000)
    assert len(whole) >= 3000
    assert chart.candles(DAY, 1000, whole[-1000].start - 1) == whole[-2000:-1000]
    assert chart.candles(DAY, 10, whole[0].start - 1) == []
    assert all(0 < bar.low <= min(bar.open, bar.close) <= max(bar.open, bar.close) <= bar.high for bar in whole)


def test_the_books_that_tests_copy_are_those_that_the_demo_draws(monkeypatch):
    def books():
        engine = Engine(5)
        Crowd(engine, 5, 0).step(2000)
        return [
            (each.bids.levels(), each.asks.levels(), each.sequence, [(t.side, t.price, t.size) for t in each.trades])
            for each in engine.markets.values()
        ]

    copied = [books(), books()][1]
    monkeypatch.setattr(Traders, "seed", seeded_books.draw)
    assert books() == copied
