"""Chart studies, in floats because they are only drawn. NaN stands where there are too few candles for a value."""

from itertools import accumulate, pairwise
from math import isnan, nan

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from terminal.core.candles import DAY

Floats = NDArray[np.float64]


def ema(closes: Floats, period: int, previous: float = nan) -> Floats:
    """The exponential average. It continues from `previous`, or else starts as the mean of the first `period`."""
    result = np.full(len(closes), nan)
    if isnan(previous):
        if len(closes) >= period:
            result[period - 1] = closes[:period].mean()
            result[period:] = ema(closes[period:], period, result[period - 1])
        return result
    weight = 2 / (period + 1)
    result[:] = list(accumulate(closes.tolist(), lambda mean, new: mean + weight * (new - mean), initial=previous))[1:]
    return result


def bollinger(closes: Floats, period: int = 20, width: float = 2) -> Floats:
    """Rows of the lower band, the mean and the upper band, `width` population standard deviations apart."""
    result = np.full((3, len(closes)), nan)
    if len(closes) >= period:
        windows = sliding_window_view(closes, period)
        mean, reach = windows.mean(axis=1), width * windows.std(axis=1)
        result[:, period - 1 :] = mean - reach, mean, mean + reach
    return result


def vwap(starts: Floats, prices: Floats, volumes: Floats) -> Floats:
    """Rows of the volume-weighted average price since midnight UTC, and of the volume that it rests on."""
    result = np.full((2, len(starts)), nan)
    for first, end in pairwise([0, *(np.flatnonzero(np.diff(starts // DAY)) + 1), len(starts)]):
        day = slice(first, end)
        total = result[1, day] = volumes[day].cumsum()
        np.divide((prices[day] * volumes[day]).cumsum(), total, out=result[0, day], where=total > 0)
    return result
