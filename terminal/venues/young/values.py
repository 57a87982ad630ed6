"""Young's numbers, times and book levels, read exactly."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from terminal.core.book import Level
from terminal.core.candles import Candle
from terminal.core.instrument import Instrument, Side, pair_name
from terminal.core.market import Ticker
from terminal.core.numbers import MILLISECOND, SECOND, checked_time, decimals, unsigned
from terminal.venues.transport.wire import decode
from terminal.venues.units import Units

T = TypeVar("T")
Id = int | Annotated[str, Meta(min_length=1)]
Ohlc = tuple[Decimal, Decimal, Decimal, Decimal]

_FRACTION = re.compile(r"\.(\d+)")


def each(data: msgspec.Raw, shape: type[T]) -> list[T]:
    """A push holds one object or a list of them."""
    rows = decode(data, list[msgspec.Raw]) if is_list(data) else [data]
    return [decode(row, shape) for row in rows]


def is_list(data: msgspec.Raw) -> bool:
    return bytes(data).startswith(b"[")


def given(value: Decimal | None) -> Decimal | None:
    """Return None for 0, which Young writes for a price or a limit that is not there."""
    return None if value is None else unsigned(value) or None


def side_of(word: str) -> Side:
    return Side(word.lower())


def instant(time: str | int | None) -> int:
    """Nanoseconds, from milliseconds or from ISO 8601 with any number of decimals; 0 from nothing."""
    if not time:
        return 0
    if isinstance(time, int):
        nanoseconds = time * MILLISECOND
    else:
        moment = datetime.fromisoformat(_FRACTION.sub("", time, 1))
        fraction = found[1][:9] if (found := _FRACTION.search(time)) else ""
        seconds = int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
        nanoseconds = seconds * SECOND + int(fraction.ljust(9, "0"))
    return checked_time(nanoseconds)


def scale_for(step: Decimal) -> int:
    """Return a scale that is finer than the step.

    Books hold finer levels than today's tick and lot, because Young writes eight decimals and pools other venues'
    books.
    """
    return max(8, decimals(step)) + 2


def rounded_units(value: Decimal, scale: int) -> int:
    """Convert to units, dropping any further digits. This is for candles and estimates, which are only drawn."""
    return int(unsigned(value).scaleb(scale))


def ticker(pair: str, ohlc: Ohlc, volume: Decimal, time: int) -> Ticker:
    first, high, low, last = map(given, ohlc)
    return Ticker(pair_name(pair), last, first, high, low, volume=unsigned(volume), time=instant(time))


def candle(instrument: Instrument, start: str | int, ohlc: Ohlc, volume: Decimal) -> Candle:
    first, high, low, last = (rounded_units(price, instrument.price_scale) for price in ohlc)
    return Candle(instant(start) // SECOND, first, high, low, last, rounded_units(volume, instrument.size_scale))


def candle_page(candles: Iterable[Candle], before: int | None) -> list[Candle]:
    return sorted((each for each in candles if before is None or each.start < before), key=lambda each: each.start)


class Row(Struct, array_like=True, gc=False):
    """A level. Each number is its own text or an integer; v3's third item, the kind of change, is not needed."""

    price: Any
    size: Any


class Obi(Struct, array_like=True, gc=False):
    """["BTC_EUR", [["94980.33", "1"]], [["95361.02", "0"]], 18042501, 1738008065894]"""

    pair: str
    bids: list[Row]
    asks: list[Row]
    number: Annotated[int, Meta(ge=0)]
    time: Annotated[int, Meta(ge=0, lt=(1 << 63) // MILLISECOND)] = 0


def book_decoder(shape: type[T]) -> msgspec.json.Decoder[T]:
    """Leaves a level's JSON numbers as the text that was sent."""
    return msgspec.json.Decoder(shape, strict=False, float_hook=str)


decode_obi = book_decoder(Obi).decode


class LevelReader:
    def __init__(self, instrument: Instrument) -> None:
        self.prices = Units(instrument.price_scale)
        self.sizes = Units(instrument.size_scale)

    def read(self, rows: Iterable[Row]) -> list[Level]:
        levels = []
        for row in rows:  # on Python 3.11, a comprehension costs as much as the usual one or two rows
            levels.append((self.prices[row.price], self.sizes[row.size]))
        return levels
