"""A candle series and its studies as arrays for drawing. A change costs the same however long the series is."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import astuple

from terminal.core.candles import DAY, Candle, CandleSeries
from terminal.core.indicators import Floats, bollinger, ema, vwap
from terminal.core.instrument import Instrument

START, OPEN, HIGH, LOW, CLOSE, VOLUME, VWAP, _DAY_VOLUME, LOWER, MIDDLE, UPPER = range(11)
EMAS = {20: 11, 50: 12, 200: 13}  # the row of each period
BAND_PERIOD = 20
_ROWS = 14
_MEMORY = 20  # periods, after which an average has forgotten a change as far as a float can tell


class CandleTable:
    """`data` has a column a candle, and the rows named above, in whole currency rather than units."""

    def __init__(self, series: CandleSeries, instrument: Instrument) -> None:
        self._series = series
        self._units = np.array([1, *[10.0**instrument.price_scale] * 4, 10.0**instrument.size_scale])
        self._buffer = np.empty((_ROWS, 0))
        self.data: Floats = self._buffer
        self._changes: set[tuple[int, int]] = set()
        self._note(series.candles)
        series.observers.append(self._note)

    def close(self) -> None:
        self._series.observers.remove(self._note)

    def update(self) -> None:
        """Catch up with the series."""
        candles = self._series.candles
        if dropped := self.index(candles[0].start) if candles else self.data.shape[1]:
            self._resize(0, dropped, 0)
        for first, last in sorted(self._changes):
            self._copy(first, last + 1)
        self._changes.clear()

    def index(self, second: float) -> int:
        """Of the first candle that starts at or after this instant."""
        return int(self.data[START].searchsorted(second))

    def visible(self, start: float, end: float, interval: int) -> Floats:
        """The candles of that time, merged into ones of `interval` seconds. Studies keep their closing values."""
        data = self.data[:, self.index(start - interval) : self.index(end + interval)]
        if interval == self._series.interval or not data.size:
            return data
        bounds = np.arange(data[START, 0] // interval, data[START, -1] // interval + 1) * interval
        cuts = data[START].searchsorted(bounds)
        ends = np.append(cuts[1:], data.shape[1])
        held = ends > cuts
        cuts, merged = cuts[held], data[:, ends[held] - 1]
        merged[START], merged[OPEN] = bounds[held], data[OPEN, cuts]
        for row, how in ((HIGH, np.maximum), (LOW, np.minimum), (VOLUME, np.add)):
            merged[row] = how.reduceat(data[row], cuts)
        return merged

    def _note(self, candles: Sequence[Candle]) -> None:
        if starts := [candle.start for candle in candles]:
            self._changes.add((min(starts), max(starts)))

    def _copy(self, start: int, end: int) -> None:
        candles, first = self._series.between(start, end), self.index(start)
        self._resize(first, self.index(end), len(candles))
        if candles:
            rows = np.array([astuple(candle) for candle in candles], dtype=float) / self._units
            self.data[: VOLUME + 1, first : first + len(candles)] = rows.T
            self._study(first, first + len(candles))

    def _resize(self, first: int, end: int, count: int) -> None:
        """Make the columns from `first` to `end` into `count` columns."""
        old, total = self.data, self.data.shape[1] + count - (end - first)
        if total > self._buffer.shape[1]:
            self._buffer = np.empty((_ROWS, total * 5 // 4 + 2000))
            self._buffer[:, :first] = old[:, :first]
        if total != old.shape[1]:
            self._buffer[:, first + count : total] = old[:, end:]
            self.data = self._buffer[:, :total]

    def _study(self, first: int, end: int) -> None:
        """Work out again what the candles from `first` to `end` have a bearing on."""
        data = self.data
        for period, row in EMAS.items():
            begin, stop = first if first >= period else 0, end + period * _MEMORY
            data[row, begin:stop] = ema(data[CLOSE, begin:stop], period, data[row, begin - 1] if begin else np.nan)

        begin, stop = max(0, first - BAND_PERIOD), end + BAND_PERIOD
        data[LOWER : UPPER + 1, first:stop] = bollinger(data[CLOSE, begin:stop], BAND_PERIOD)[:, first - begin :]

        begin, stop = max(0, first - 1), self.index((data[START, end - 1] // DAY + 1) * DAY)
        typical, volumes = data[HIGH : CLOSE + 1, begin:stop].mean(axis=0), data[VOLUME, begin:stop].copy()
        if first:  # the candle before stands for all of its day so far
            typical[0], volumes[0] = np.nan_to_num(data[VWAP, begin]), data[_DAY_VOLUME, begin]
        data[VWAP : _DAY_VOLUME + 1, first:stop] = vwap(data[START, begin:stop], typical, volumes)[:, first - begin :]
