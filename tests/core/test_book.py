import contextlib
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from terminal.core.book import MAX_LEVELS, SHORT, Book, BookError, BookState
from terminal.core.instrument import Side
from terminal.core.tape import CAPACITY, Tape, Trade


def levels(low, high):
    return st.lists(st.tuples(st.integers(low, high), st.integers(0, 3)), max_size=6)


def live_book(**options):
    book = Book()
    book.snapshot([(99, 1), (98, 2)], [(101, 3), (102, 4)], 1, **options)
    return book


@given(st.lists(st.tuples(levels(1, 15), levels(16, 30)), max_size=20), st.sampled_from([0, 3]))
def test_it_equals_a_naive_book(updates, depth):
    book, naive = Book(), [{}, {}]
    book.snapshot([], [], 0, depth=depth)
    for update in updates:
        book.update(*update, 0)
        for index, side in enumerate((book.bids, book.asks)):
            held = [level for level in (naive[index] | dict(update[index])).items() if level[1]]
            expected = sorted(held, reverse=index == 0)[: depth or None]
            naive[index] = dict(expected)
            assert list(side) == expected
            assert side.top(2) == expected[:2]
            assert side.between(10, 20) == [level for level in expected if 10 <= level[0] <= 20]
            assert side.best == (expected[0][0] if expected else None)


@pytest.mark.parametrize("depth", [0, 3, SHORT + 5])
@pytest.mark.parametrize("edges", [(None, None), (20, 280)])
def test_rarely_read_it_equals_a_naive_book_as_it_grows_drifts_crosses_and_empties(depth, edges):
    chance, book, crossings, lengths = random.Random(depth), Book(), 0, set()
    lowest, highest = edges[0] or 1, edges[1] or 999
    for step in range(500):
        if not book.live:
            middle, naive = 150, [dict.fromkeys(range(150, 150 - step % 80, -1), 1), {151: 1}]
            book.snapshot(*([*side.items()] for side in naive), 0, depth=depth, edges=edges)
            naive[0] = dict([*naive[0].items()][: depth or None])
        middle += chance.randint(-3, 3)
        update, wipe, careless = ([], []), chance.random() < 0.02, chance.random() < 0.1
        for index, sign in enumerate((-1, 1)):
            changes = {price: 0 for price in naive[index] if wipe or ((price - middle) * sign < 0 and not careless)}
            for _ in range(chance.randrange(24)):
                changes[max(1, middle + sign * chance.randint(1, chance.choice((3, 140, 140))))] = chance.randrange(4)
            update[index].extend(changes.items())
            held = [level for level in (naive[index] | changes).items() if level[1]]
            known = [level for level in held if (level[0] <= highest if index else level[0] >= lowest)]
            naive[index] = dict(sorted(known, reverse=not index)[: depth or None])
        with contextlib.suppress(BookError):
            book.update(*update, 0)
        assert book.live == (max(naive[0], default=0) < min(naive[1], default=999))
        assert [book.bids.sizes, book.asks.sizes] == naive
        crossings += not book.live
        lengths.add(len(book.asks))
        for side, expected in zip((book.bids, book.asks), naive, strict=True) if step % 7 == 0 else ():
            assert (side.best, list(side)) == (next(iter(expected), None), list(expected.items()))
    assert crossings
    assert max(lengths) >= (depth or SHORT + 1)


@given(levels(1, 12), levels(8, 20), st.booleans())
def test_it_is_live_exactly_when_it_is_not_crossed(bids, asks, as_snapshot):
    bids, asks, book = dict(bids), dict(asks), Book()
    book.snapshot([(9, 1)], [(11, 1)], 0)
    with contextlib.suppress(BookError):
        (book.snapshot if as_snapshot else book.update)([*bids.items()], [*asks.items()], 1)
    if not as_snapshot:
        bids, asks = {9: 1} | bids, {11: 1} | asks
    bids, asks = (sorted(level for level in side.items() if level[1]) for side in (bids, asks))
    assert (list(book.bids), list(book.asks)) == (bids[::-1], asks)
    assert book.live == (not bids or not asks or bids[-1][0] < asks[0][0])


@pytest.mark.parametrize("level", [(0, 1), (-1, 1), (50, -1)])
@pytest.mark.parametrize("side", [0, 1])
def test_an_impossible_snapshot_is_not_live(level, side):
    book, sides = live_book(), [[(40, 1)], [(60, 1)]]
    sides[side].append(level)
    with pytest.raises(BookError, match="a level has"):
        book.snapshot(*sides, 2)
    assert not book.live


@pytest.mark.parametrize(
    ("bids", "why"),
    [([(101, 1)], "crossed"), ([(105, 1)], "crossed"), ([(97, -1)], "negative"), ([(0, 1)], "no price")],
)
def test_an_impossible_update_ends_live_until_the_next_snapshot(bids, why):
    book = live_book()
    with pytest.raises(BookError, match=why):
        book.update(bids, [], 2)
    book.update([(price, 0) for price, _ in bids], [], 3)
    assert (book.state, book.time) == (BookState.STALE, 1)
    book.snapshot([(99, 1)], [], 4)
    assert (book.live, list(book.bids), list(book.asks)) == (True, [(99, 1)], [])


def test_state_observers_hear_of_snapshots_and_outages_alone():
    book, heard = live_book(), []
    book.state_observers.append(lambda: heard.append(book.state))
    book.update([(97, 1)], [], 2)
    book.lose("gone")
    book.snapshot([], [], 3)
    assert heard == [BookState.STALE, BookState.LIVE]


def test_a_frame_is_judged_whole():
    book = live_book()
    book.update([(101, 5)], [(101, 0)], 2)
    assert (book.live, book.bids.best, book.asks.best) == (True, 101, 102)


def test_nothing_beyond_a_short_snapshot_is_known():
    book = live_book(edges=(98, None))
    book.update([(97, 1)], [(200, 1)], 2)
    assert (book.edge(Side.BUY), book.edge(Side.SELL)) == (98, None)
    assert (len(book.bids), len(book.asks)) == (2, 3)
    assert live_book(depth=2).edge(Side.SELL) == 102
    assert live_book(depth=3).edge(Side.SELL) is None


def test_levels_are_bounded():
    book = Book()
    with pytest.raises(BookError, match="100,000 levels"):
        book.snapshot([(price + 1, 1) for price in range(MAX_LEVELS + 1)], [], 0)
    assert not book.live


def test_replayed_history_adds_only_what_is_new_even_among_identical_trades():
    old, twin, new = Trade(1, Side.BUY, 10, 1), Trade(2, Side.BUY, 10, 1), Trade(3, Side.SELL, 9, 1)
    tape = Tape()
    tape.merge([old, twin, twin])
    tape.merge([old, twin, twin, twin, new])
    assert list(tape.trades) == [old, twin, twin, twin, new]
    assert tape.since(3) == [twin, new]


def test_the_tape_is_bounded():
    tape = Tape()
    tape.add([Trade(time, Side.BUY, 1, 1) for time in range(CAPACITY + 5)])
    assert (tape.count, len(tape.since(0)), tape.trades[0].time) == (CAPACITY + 5, CAPACITY, 5)
