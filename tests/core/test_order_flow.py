import numpy as np
import pytest

from terminal.core import liquidity as module
from terminal.core.book import Book
from terminal.core.footprint import MOST_BARS, Footprint
from terminal.core.instrument import Side
from terminal.core.liquidity import BID, END, Liquidity, Prints, known_levels, row_step
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade

BIDS, ASKS = [(9995, 40), (9990, 2), (9970, 700)], [(10_010, 5), (10_030, 9_000_000)]


def book_of(bids=BIDS, asks=ASKS, **more):
    book = Book()
    book.snapshot(bids, asks, 0, **more)
    return book


def column(liquidity, second, first=996, count=9):
    return liquidity.sizes(liquidity.cells(liquidity.at(np.array([second])), first, count))[0]


def trade(second, side, price, size):
    return Trade(int(second * SECOND), Side(side), price, size)


def test_rows_are_a_round_number_of_ticks():
    assert [row_step(price, 10, 0.001) for price in (50, 29_000, 70_000, 1_999_999)] == [10, 20, 50, 1000]


def test_a_sample_holds_each_rows_size_and_nothing_beyond_the_edge():
    whole, window = Liquidity(10, 1), Liquidity(10, 1)
    whole.sample(book_of(), 1)
    window.sample(book_of(edges=(9970, 10_030)), 1)
    np.testing.assert_allclose(column(whole, 1), [0, 700, 0, 42, 0, 5, 0, 9e6, 0], 1e-3)
    np.testing.assert_allclose(column(window, 1), [np.nan, 700, 0, 42, 0, 5, 0, 9e6, np.nan], 1e-3)


def test_an_indicative_books_deepest_level_is_unknown():
    (prices, sizes), edge = known_levels(book_of(), Side.SELL, 0, 99_999, firm=False)
    assert (prices.tolist(), sizes.tolist(), edge) == ([10_010], [5], 10_010)


def test_time_without_a_live_book_is_a_gap():
    liquidity, book = Liquidity(10, 1), book_of()
    liquidity.sample(book, 1)
    liquidity.sample(book, 2)
    book.lose("cut")
    liquidity.sample(book, 3)
    assert liquidity.at(np.array([0.5, 1.5, 2.5, 9])).tolist() == [-1, 0, -1, -1]
    book.snapshot(BIDS, ASKS, 0)
    liquidity.sample(book, 4)
    book.update([(9995, 1)], [], 0)
    liquidity.sample(book, 5)
    assert liquidity.at(np.array([3.9, 4, 4.5, 9])).tolist() == [-1, 1, 2, 2]


def test_the_ring_keeps_the_newest_samples_as_the_price_runs_away(monkeypatch):
    monkeypatch.setattr(module, "SAMPLES", 8)
    liquidity, book = Liquidity(10, 1), Book()
    for second in range(21):
        book.snapshot([(10_000 + 300 * second, second + 1)], [(10_010 + 300 * second, 1)], 0)
        liquidity.sample(book, second)
    assert liquidity.samples[END].tolist() == list(range(13, 21))
    for second in range(13, 21):
        assert liquidity.samples[BID, second - 13] == 10_000 + 300 * second
        assert column(liquidity, second, 1000 + 30 * second, 1)[0] == pytest.approx(second + 1, 2e-3)


def test_prints_sum_by_side_and_stay_bounded(monkeypatch):
    monkeypatch.setattr(module, "SAMPLES", 8)
    prints = Prints()
    prints.add([trade(0.1, "buy", 10, 1), trade(0.6, "buy", 20, 3)])
    prints.add([trade(0.7, "sell", 9, 2), trade(2, "sell", 8, 5)])
    assert prints.grouped(0, 9, 1)[1:].T.tolist() == [[4, 70, 2, 18], [0, 0, 5, 40]]
    prints.add([trade(second, "buy", 1, second) for second in range(3, 100)])
    sizes = prints.grouped(0, 200, 1)[1].tolist()
    assert 8 <= len(sizes) <= 16
    assert sizes == list(range(100 - len(sizes), 100))


def test_a_footprint_splits_volume_by_row_and_side():
    footprint = Footprint(60, 10)
    footprint.add([trade(1, "buy", 105, 3), trade(2, "sell", 101, 1), trade(3, "sell", 99, 7)])
    assert footprint.bars[0].grouped(50) == {100: [1, 3], 50: [7, 0]}
    footprint.add([trade(4, "buy", 120, 2), trade(130, "buy", 110, 10)])
    first, second = footprint.bars
    assert first.rows == {100: [1, 3], 90: [7, 0], 120: [0, 2]}
    assert first.grouped(50) == {100: [1, 5], 50: [7, 0]}
    assert (first.open, first.high, first.low, first.close, first.cvd) == (105, 120, 99, 120, -3)
    assert (second.start, second.bought, second.sold, second.cvd) == (120, 10, 0, 7)
    assert [footprint.between(*span) for span in ((59, 119), (60, 119), (60, 120))] == [[first], [], [second]]


def test_the_delta_runs_on_when_old_bars_are_dropped():
    footprint = Footprint(1, 1)
    footprint.add([trade(second, "buy", 5, 1) for second in range(MOST_BARS + 50)])
    assert (len(footprint.bars), footprint.bars[-1].cvd) == (MOST_BARS, MOST_BARS + 50)
