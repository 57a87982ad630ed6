"""The studies against their textbook definitions, worked out separately in exact fractions."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from terminal.core import candle_table as rows
from terminal.core.candle_table import CandleTable
from terminal.core.candles import Candle, CandleSeries, rolled_up
from terminal.core.indicators import bollinger, ema
from tests.support.basics import BTC

UNIT = 10**8


def walk(count, price, interval=1800):
    dice, candles = random.Random(count), []
    for number in range(count):
        first, price = price, price + dice.randint(-price // 200, price // 200)
        high, low = max(first, price) + dice.randint(0, 5), min(first, price) - dice.randint(0, 5)
        candles.append(Candle(1_700_006_400 + number * interval, first, high, low, price, dice.randint(0, 4) * UNIT))
    return candles


def table_of(*batches, interval=1800):
    series = CandleSeries(interval)
    table = CandleTable(series, BTC)
    for batch in batches:
        series.put(batch)
        table.update()
    return table


def same(found, expected):
    np.testing.assert_allclose(found, [math.nan if each is None else float(each / UNIT) for each in expected], 1e-11)


def test_small_examples():
    np.testing.assert_array_equal(ema(np.array([2.0, 4, 6, 12, 2]), 3), [math.nan, math.nan, 4, 8, 5])
    assert bollinger(np.array([2.0, 4, 4, 4, 5, 5, 7, 9]), 8)[:, -1].tolist() == [1, 5, 9]


@pytest.mark.parametrize("price", [65_000 * UNIT, 1234])
def test_studies_match_exact_arithmetic(price):
    candles = walk(260, price)
    data, closes = table_of(candles).data, [Fraction(candle.close) for candle in candles]

    for period, row in rows.EMAS.items():
        expected = [None] * (period - 1) + [sum(closes[:period]) / period]
        for close in closes[period:]:
            expected.append((2 * close + (period - 1) * expected[-1]) / (period + 1))
        same(data[row], expected)

    windows = [closes[end - 20 : end] for end in range(20, len(closes) + 1)]
    means = [sum(window) / 20 for window in windows]
    spreads = [math.sqrt(sum(x * x for x in window) / 20 - (sum(window) / 20) ** 2) for window in windows]
    for row, times in ((rows.LOWER, -2), (rows.MIDDLE, 0), (rows.UPPER, 2)):
        same(data[row], [None] * 19 + [mean + times * spread for mean, spread in zip(means, spreads, strict=True)])

    expected = []
    for candle in candles:
        day = [each for each in candles if candle.start - candle.start % 86_400 <= each.start <= candle.start]
        volume = sum(each.volume for each in day)
        value = sum(Fraction(each.high + each.low + each.close, 3) * each.volume for each in day)
        expected.append(value / volume if volume else None)
    same(data[rows.VWAP], expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_table_is_the_same_in_whatever_order_candles_come(seed):
    candles, dice = walk(700, 65_000 * UNIT), random.Random(seed)
    cuts = sorted(dice.sample(range(1, 690), 12))
    pages = [candles[first:end] for first, end in zip([0, *cuts], [*cuts, 690], strict=True)]
    dice.shuffle(pages)
    forming = [[version] for candle in candles[690:] for version in (Candle(candle.start, 1, 9, 1, 5, 3), candle)]
    np.testing.assert_allclose(table_of(*pages, *forming).data, table_of(candles).data, 1e-11)


def test_merged_candles_keep_every_extreme_and_all_volume():
    candles = walk(100, 65_000 * UNIT)
    del candles[30:45]
    merged = table_of(candles).visible(0, 2e9, 7200)
    expected = table_of(rolled_up(candles, 7200), interval=7200).data
    np.testing.assert_array_equal(merged[: rows.VOLUME + 1], expected[: rows.VOLUME + 1])


def test_the_table_drops_what_the_series_has():
    candles, series = walk(50, 1234), CandleSeries(1800)
    series.put(candles)
    table = CandleTable(series, BTC)
    table.update()
    del series.candles[:10]
    table.update()
    assert table.data[rows.START].tolist() == [candle.start for candle in candles[10:]]
    series.clear()
    table.update()
    assert not table.data.size
