"""The book and the trades over time, in bounded arrays for drawing. Times are in seconds and prices in units."""

from collections.abc import Sequence
from itertools import chain, pairwise
from math import nan

import numpy as np
from numpy.typing import NDArray

from terminal.core.book import Book
from terminal.core.indicators import Floats
from terminal.core.instrument import Side
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade

SAMPLES = 7200  # half an hour of a book that changes four times a second
ROWS = 768  # of prices around the mid, in each sample
UNKNOWN = 0xFFFF  # a cell's code where the book was not known
CODES_A_DOUBLING = 512  # a cell holds the logarithm of its size in lots, which keeps three digits in two bytes
SLICE = 0.25  # seconds of trades that are kept as one
BEGIN, END, BID, ASK, _ORIGIN = range(5)
TIME, BOUGHT, BOUGHT_VALUE, SOLD, SOLD_VALUE = range(5)
Codes = NDArray[np.uint16]


def row_step(price: int, tick: int, share: float) -> int:
    """A round number of ticks that is at most this share of the price, and at least one."""
    ticks = max(1, int(price * share) // tick)
    power: int = 10 ** (len(str(ticks)) - 1)
    return tick * power * max(factor for factor in (1, 2, 5) if factor * power <= ticks)


def known_levels(book: Book, side: Side, low: int, high: int, firm: bool) -> tuple[Floats, int | None]:
    """Rows of prices and of sizes in that range, best first; and the price beyond which the side is not known.

    An indicative book's deepest level can stand for all the rest, at an absurd size: it is left out.
    """
    levels, edge = book.side(side).between(low, high), book.edge(side)
    if not firm and len(book.side(side)) > 1:
        *_, (edge, _), deepest = book.side(side)
        levels = [level for level in levels if level != deepest]
    return np.fromiter(chain.from_iterable(levels), float, 2 * len(levels)).reshape(-1, 2).T, edge


class Liquidity:
    """Samples of a live book. Each covers the time since the one before, unless the book was not live in between."""

    def __init__(self, step: int, lot: int, firm: bool = True) -> None:
        self.step, self._lot, self._firm = step, lot, firm
        self.count = 0  # of all samples ever taken
        self.unbroken = False  # the book has been live since the newest sample; whoever sees it fail clears this
        self._cells: Codes = np.zeros((SAMPLES, ROWS), np.uint16)  # a ring
        self._facts = np.zeros((5, 2 * SAMPLES))  # each is written twice, so that the ring can be read as one run
        self._version, self._origin = -1, -ROWS

    @property
    def samples(self) -> Floats:
        """A column a sample, oldest first, with the rows BEGIN, END, BID and ASK."""
        first = max(0, self.count - SAMPLES) % SAMPLES
        return self._facts[:, first : first + min(self.count, SAMPLES)]

    def sample(self, book: Book, now: float) -> None:
        bid, ask = book.bids.best, book.asks.best
        centre = (bid + ask) // 2 if bid and ask else bid or ask
        if not book.live or not centre:
            self.unbroken = False
            return
        previous = self.samples[END, -1] if self.count else now
        now = max(now, previous)
        if self.unbroken and book.version == self._version:
            self._facts[END, (self.count - 1) % SAMPLES :: SAMPLES] = now
            return
        if abs(centre // self.step - ROWS // 2 - self._origin) > ROWS // 16:
            self._origin = centre // self.step - ROWS // 2
        slot = self.count % SAMPLES
        self._cells[slot] = self._encode(book)
        facts = previous if self.unbroken else now, now, bid or nan, ask or nan, self._origin
        self._facts[:, slot] = self._facts[:, slot + SAMPLES] = facts
        self.count += 1
        self._version, self.unbroken = book.version, True

    def at(self, times: Floats) -> NDArray[np.intp]:
        """The index in `samples` for each time, or -1 in a gap. The newest goes on for as long as it is unbroken."""
        samples = self.samples
        if not samples.size:
            return np.full(len(times), -1)
        found = samples[END].searchsorted(times).clip(max=samples.shape[1] - 1)
        covered = (times >= samples[BEGIN, found]) & ((times <= samples[END, found]) | self.unbroken)
        return np.where(covered, found, -1)

    def cells(self, indices: NDArray[np.intp], first: int, count: int) -> Codes:
        """For each index that `at` gave, the codes of `count` rows, the lowest of which starts at `first` steps."""
        result = np.full((len(indices), count), UNKNOWN, np.uint16)
        known = np.flatnonzero(indices >= 0)
        if known.size:
            origins = self.samples[_ORIGIN, indices[known]]
            slots = (indices[known] + max(0, self.count - SAMPLES)) % SAMPLES
            for begin, end in pairwise([0, *(np.flatnonzero(np.diff(origins)) + 1), len(known)]):
                shift = int(origins[begin]) - first
                low, high = max(0, shift), min(count, shift + ROWS)
                if low < high:
                    result[known[begin:end], low:high] = self._cells[slots[begin:end], low - shift : high - shift]
        return result

    def sizes(self, codes: Codes) -> Floats:
        """In units; NaN where unknown."""
        return np.where(codes == UNKNOWN, nan, (np.exp2(codes / CODES_A_DOUBLING) - 1) * self._lot)

    def _encode(self, book: Book) -> Codes:
        step, origin = self.step, self._origin
        sizes, unknown = np.zeros(ROWS), np.zeros(ROWS, bool)
        for side in Side:
            (prices, amounts), edge = known_levels(book, side, origin * step, (origin + ROWS) * step - 1, self._firm)
            sizes += np.bincount((prices // step - origin).astype(int).clip(0, ROWS - 1), amounts, ROWS)
            if edge is not None:
                row = edge // step - origin
                unknown[slice(0, max(0, row)) if side is Side.BUY else slice(max(0, row + 1), ROWS)] = True
        codes = (np.log2(1 + sizes / self._lot) * CODES_A_DOUBLING).round().clip(max=UNKNOWN - 1)
        return np.where(unknown, UNKNOWN, codes).astype(np.uint16)


class Prints:
    """Trades summed by side over each slice of time, so that a storm takes no more room than a trickle."""

    def __init__(self) -> None:
        self._rows = np.zeros((2 * SAMPLES, 5))
        self._count = 0

    def add(self, trades: Sequence[Trade]) -> None:
        sums: dict[int, list[int]] = {}
        length = int(SLICE * SECOND)
        for trade in trades:
            totals, column = sums.setdefault(trade.time // length, [0, 0, 0, 0]), 0 if trade.side is Side.BUY else 2
            totals[column] += trade.size
            totals[column + 1] += trade.size * trade.price
        for number, totals in sorted(sums.items()):
            if not self._count or number * SLICE > self._rows[self._count - 1, TIME]:
                if self._count == len(self._rows):
                    self._rows[:SAMPLES], self._count = self._rows[SAMPLES:], SAMPLES
                self._rows[self._count] = number * SLICE, 0, 0, 0, 0
                self._count += 1
            self._rows[self._count - 1, BOUGHT:] += np.array(totals, float)

    def grouped(self, start: float, end: float, seconds: float) -> Floats:
        """Rows of TIME, then size and value by side, summed over each span of `seconds` that had trades."""
        held = self._rows[: self._count]
        first, last = held[:, TIME].searchsorted((start // seconds * seconds, end))
        rows = held[first:last]
        cuts = np.flatnonzero(np.diff(rows[:, TIME] // seconds, prepend=-1))
        result: Floats = np.add.reduceat(rows, cuts).T
        result[TIME] = result[TIME] / np.diff(cuts, append=len(rows)) + SLICE / 2
        return result
