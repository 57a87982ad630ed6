"""Candles of one market at one interval."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from operator import attrgetter

from msgspec import Struct

CAPACITY = 200_000


class Candle(Struct, frozen=True, gc=False):
    start: int  # seconds since the epoch
    open: int  # prices and volume in units
    high: int
    low: int
    close: int
    volume: int


class CandleSeries:
    """Sorted by start; a candle replaces the one with the same start."""

    def __init__(self, interval: int) -> None:
        self.interval = interval  # seconds
        self.candles: list[Candle] = []
        self.version = 0
        self.observers: list[Callable[[Sequence[Candle]], None]] = []

    def put(self, candles: Sequence[Candle]) -> None:
        """Add or replace candles, given in any order."""
        held, start = self.candles, attrgetter("start")
        for candle in sorted(candles, key=start):
            index = bisect_left(held, candle.start, key=start)
            replaces = index < len(held) and held[index].start == candle.start
            held[index : index + replaces] = [candle]
        del held[:-CAPACITY]
        self.version += 1
        for observer in self.observers:
            observer(candles)
