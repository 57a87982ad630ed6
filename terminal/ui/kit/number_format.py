"""Numbers as text.

Columns are formatted straight from integer units, because a frame has hundreds of cells and Decimal is slow.
"""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from math import gcd
from typing import NamedTuple

from PySide6.QtCore import QLocale

from terminal.core.instrument import Instrument
from terminal.core.notation import SUFFIXES, Notation, localised, written
from terminal.core.numbers import decimals, from_units


def notation_of(locale: QLocale) -> Notation:
    """Marks that could not be read back, which a system's settings allow, give way to usual ones."""
    decimal, group, zero = locale.decimalPoint(), locale.groupSeparator(), locale.zeroDigit()
    lakhs = [len(part) for part in locale.toString(123456789).split(group or ",")] == [2, 2, 2, 3]
    if decimal not in (".", ",", "\u066b"):
        decimal = "."
    if group == decimal or group not in (".", ",", "'", "\u2019", "\u066c", "\u00a0"):
        group = "\N{NARROW NO-BREAK SPACE}"
    return Notation(decimal, group, zero if len(zero) == 1 and zero.isdecimal() and not int(zero) else "0", lakhs)


def units_text(units: int, scale: int, places: int) -> str:
    """Grouped, with `places` decimals; further digits are dropped."""
    return localised(_english(units * 10**places // 10**scale, places))


@lru_cache(maxsize=1024)
def _english(digits: int, places: int) -> str:
    whole, fraction = divmod(digits, 10**places)
    return f"{whole:,}.{fraction:0{places}}" if places else f"{whole:,}"


def places_needed(units: Iterable[int], scale: int) -> int:
    """The decimals that a column takes to show all of these exactly."""
    return decimals(from_units(gcd(*units), scale))


def brief(value: Decimal, digits: int = 3) -> str:
    """At most `digits` significant digits, with a suffix such as K or M, for narrow places."""
    power, suffix = next((each for each in SUFFIXES if value.adjusted() >= each[0]), (0, ""))
    value = value.scaleb(-power)
    return written(round(value, max(0, digits - 1 - value.adjusted()))) + suffix


class SizeFormat(NamedTuple):
    """One number of decimals, and one suffix, for a whole column."""

    scale: int
    places: int
    power: int = 0
    suffix: str = ""

    @classmethod
    def around(cls, typical: int, instrument: Instrument) -> "SizeFormat":
        """The format that shows a size of `typical` units with three significant digits."""
        magnitude = instrument.size(typical).adjusted()
        power, suffix = next((each for each in SUFFIXES if magnitude >= max(each[0], 5)), (0, ""))
        places = min(max(0, 2 - magnitude + power), instrument.size_decimals + power)
        return cls(instrument.size_scale, places, power, suffix)

    def text(self, units: int, room: int = 99) -> str:
        """The size in at most `room` characters, if possible. A size above zero is never shown as 0."""
        scale = self.scale + self.power
        if units * 10**self.places < 10**scale:
            text = f"<{units_text(1, self.places, self.places)}{self.suffix}" if units else localised("0")
        else:
            text = units_text(units, scale, self.places) + self.suffix
        return text if len(text) <= room else min(text, brief(Decimal(units).scaleb(-self.scale)), key=len)
