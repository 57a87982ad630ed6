from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st

from terminal.core import candles as module
from terminal.core.candles import WEEK, Candle, CandleSeries, add_trades, rolled_up, start_of
from terminal.core.instrument import Side
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade

trade_lists = st.lists(st.tuples(st.integers(0, 400), st.integers(1, 50), st.integers(0, 9)), max_size=40).map(
    lambda rows: [Trade(at * SECOND, Side.BUY, price, size) for at, price, size in sorted(rows, key=lambda r: r[0])]
)


def built(trades, interval):
    series = CandleSeries(interval)
    add_trades(series, trades)
    return series


@given(st.lists(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 9)), max_size=8), max_size=8))
def test_a_series_is_sorted_and_the_last_word_wins(batches):
    series, expected = CandleSeries(1), {}
    for batch in batches:
        series.put([Candle(start, 1, 1, 1, 1, volume) for start, volume in batch])
        expected |= dict(batch)
    assert [(candle.start, candle.volume) for candle in series.candles] == sorted(expected.items())


def test_a_full_series_drops_its_oldest(monkeypatch):
    monkeypatch.setattr(module, "CAPACITY", 100)
    series = built([Trade(second * SECOND, Side.BUY, 1, 1) for second in range(150)], 1)
    assert [candle.start for candle in series.candles] == list(range(51, 150))


def test_a_week_begins_on_monday():
    sunday_night = int(datetime(2024, 3, 10, 23, 59, 59, tzinfo=UTC).timestamp())
    assert datetime.fromtimestamp(start_of(sunday_night, WEEK), UTC) == datetime(2024, 3, 4, tzinfo=UTC)
    assert start_of(sunday_night + 1, WEEK) == sunday_night + 1


def test_candles_from_trades():
    rows = [(0, 10, 1), (20, 14, 2), (30, 7, 3), (59, 9, 4), (180, 11, 5)]
    series = built([Trade(second * SECOND, Side.SELL, price, size) for second, price, size in rows], 60)
    assert series.candles == [Candle(0, 10, 14, 7, 9, 10), Candle(180, 11, 11, 11, 11, 5)]


@given(trade_lists, st.integers(0, 40))
def test_neither_batching_nor_rolling_up_changes_a_candle(trades, cut):
    pieces = built(trades[:cut], 60)
    add_trades(pieces, trades[cut:])
    assert pieces.candles == built(trades, 60).candles == rolled_up(built(trades, 5).candles, 60)


def test_a_trade_that_the_venue_has_counted_adds_no_volume():
    series = CandleSeries(60)
    series.put([Candle(0, 10, 12, 9, 11, 100)])
    add_trades(series, [Trade(5 * SECOND, Side.BUY, 13, 7), Trade(6 * SECOND, Side.BUY, 12, 2)], counted=5 * SECOND)
    assert series.candles == [Candle(0, 10, 13, 9, 12, 102)]
