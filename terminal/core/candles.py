"""Candles of one market at one interval, and how they are built from trades or from smaller ones."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from operator import attrgetter

from msgspec import Struct

from terminal.core.numbers import SECOND
from terminal.core.tape import Trade

CAPACITY = 200_000
MINUTE, HOUR, DAY, WEEK = 60, 3600, 86_400, 604_800
_MONDAY = 4 * DAY  # the epoch was a Thursday
_start = attrgetter("start")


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
        if candles:
            given = {candle.start: candle for candle in candles}
            span = self._span(min(given), max(given) + 1)
            merged = {candle.start: candle for candle in self.candles[span]} | given
            self.candles[span] = sorted(merged.values(), key=_start)
            if len(self.candles) > CAPACITY:
                del self.candles[: -CAPACITY * 99 // 100]  # in blocks, because it moves all the others
        self.version += 1
        for observer in self.observers:
            observer(candles)

    def clear(self) -> None:
        self.candles.clear()
        self.version += 1

    def between(self, start: int, end: int) -> list[Candle]:
        """Those that start at or after `start`, and before `end`."""
        return self.candles[self._span(start, end)]

    def at(self, start: int) -> Candle | None:
        return next(iter(self.between(start, start + 1)), None)

    def _span(self, start: int, end: int) -> slice:
        return slice(bisect_left(self.candles, start, key=_start), bisect_left(self.candles, end, key=_start))


def start_of(second: int, interval: int) -> int:
    """The start of the candle that holds this instant. Days begin at midnight UTC, and weeks on Monday."""
    return second - (second - _MONDAY) % interval


def combined(start: int, parts: Sequence[Candle]) -> Candle:
    """One candle from consecutive parts, oldest first."""
    high, low = max(part.high for part in parts), min(part.low for part in parts)
    return Candle(start, parts[0].open, high, low, parts[-1].close, sum(part.volume for part in parts))


def rolled_up(candles: Iterable[Candle], interval: int) -> list[Candle]:
    groups = groupby(candles, lambda candle: start_of(candle.start, interval))
    return [combined(start, list(parts)) for start, parts in groups]


def add_trades(series: CandleSeries, trades: Iterable[Trade], counted: int = -1) -> None:
    """Extend the series. Trades up to the instant `counted` move prices only: the venue has counted their volume."""
    changed: dict[int, Candle] = {}
    for start, group in groupby(trades, lambda trade: start_of(trade.time // SECOND, series.interval)):
        run = list(group)
        prices = [trade.price for trade in run]
        held = changed.get(start) or series.at(start)
        volume = sum(trade.size for trade in run if held is None or trade.time > counted)
        candle = Candle(start, prices[0], max(prices), min(prices), prices[-1], volume)
        changed[start] = combined(start, (held, candle)) if held else candle
    if changed:
        series.put(list(changed.values()))
