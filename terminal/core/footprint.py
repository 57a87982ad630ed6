"""Traded volume by time, price and the taker's side, with the cumulative delta. All of it is in exact units."""

from bisect import bisect_left
from collections.abc import Iterable
from operator import attrgetter

from terminal.core.candles import start_of
from terminal.core.instrument import Side
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade

MOST_BARS = 500
Rows = dict[int, list[int]]  # by the lowest price of the row: the volume sold, and the volume bought


class Bar:
    __slots__ = ("_grouped", "bought", "close", "cvd", "high", "low", "open", "rows", "sold", "start")

    def __init__(self, start: int, price: int, cvd: int) -> None:
        self.start = start
        self.open = self.high = self.low = self.close = price
        self.sold = self.bought = 0
        self.cvd = cvd  # all that takers have bought less all that they have sold, up to this bar's end
        self.rows: Rows = {}
        self._grouped: tuple[int, int, Rows] = 0, 0, {}

    def grouped(self, step: int) -> Rows:
        """Its rows at a multiple of the footprint's step."""
        if self._grouped[:2] != (step, self.sold + self.bought):
            rows: Rows = {}
            for price, (sold, bought) in self.rows.items():
                row = rows.setdefault(price - price % step, [0, 0])
                row[0] += sold
                row[1] += bought
            self._grouped = step, self.sold + self.bought, rows
        return self._grouped[2]


class Footprint:
    def __init__(self, interval: int, step: int) -> None:
        self.interval, self.step = interval, step
        self.bars: list[Bar] = []

    def add(self, trades: Iterable[Trade]) -> None:
        """A trade that comes after a newer bar has opened is counted in that one."""
        bars, step = self.bars, self.step
        end = (bars[-1].start + self.interval) * SECOND if bars else -1
        for trade in trades:
            price, size = trade.price, trade.size
            if trade.time >= end:
                bars.append(Bar(start_of(trade.time // SECOND, self.interval), price, bars[-1].cvd if bars else 0))
                end = (bars[-1].start + self.interval) * SECOND
            bar = bars[-1]
            bar.close = price
            if price > bar.high:
                bar.high = price
            elif price < bar.low:
                bar.low = price
            row = bar.rows.setdefault(price - price % step, [0, 0])
            if trade.side is Side.BUY:
                row[1] += size
                bar.bought += size
                bar.cvd += size
            else:
                row[0] += size
                bar.sold += size
                bar.cvd -= size
        del bars[:-MOST_BARS]

    def between(self, start: float, end: float) -> list[Bar]:
        """The bars that overlap that time."""
        first = bisect_left(self.bars, int(start) - self.interval + 1, key=attrgetter("start"))
        return self.bars[first : bisect_left(self.bars, int(end) + 1, key=attrgetter("start"))]
