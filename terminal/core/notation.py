"""The one way in which numbers are written for the user, and read back.

The window sets the locale's notation when it starts. Until then, and so on the command line, numbers have a decimal
point. What goes to a venue or into a file takes `plain`, never these.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property, lru_cache

from terminal.core.numbers import fixed, plain
from terminal.core.typed import parse_number

SUFFIXES = ((12, "T"), (9, "B"), (6, "M"), (3, "K"))
_POWERS = {suffix: power for power, suffix in SUFFIXES} | {"k": 3}
_THOUSANDS = re.compile(r"[0-9,]+(?=,[0-9]{3})")
_BEFORE_PAIRS = re.compile(r"(?<=[0-9])(?=([0-9]{2})+$)")


@dataclass(frozen=True)
class Notation:
    decimal_mark: str = "."
    group_mark: str = ","
    zero: str = "0"  # the first of its ten digits
    lakhs: bool = False  # the digits above the thousands are grouped in twos, as in India

    @cached_property
    def table(self) -> dict[int, str]:
        """What it writes differently from English."""
        signs = {str(digit): chr(ord(self.zero) + digit) for digit in range(10)}
        signs |= {".": self.decimal_mark, ",": self.group_mark}
        return {ord(english): sign for english, sign in signs.items() if english != sign}


_notation: Notation | None = None


def use_notation(notation: Notation | None) -> None:
    global _notation  # noqa: PLW0603 - like the locale that it stands for, it is the whole program's
    _notation = notation
    localised.cache_clear()


def written(value: Decimal | float, places: int | None = None) -> str:
    """Grouped, and exact with no trailing zeros; or rounded to `places` decimals."""
    number = Decimal(str(value)) if isinstance(value, float) else Decimal(value)
    if places is not None:
        return localised(fixed(number, places))
    return localised(f"{Decimal(plain(number)):,f}") if _notation else plain(number)


def editable(value: Decimal) -> str:
    """For an input field. It is not grouped: with one digit deleted, a group mark would pass for a decimal mark."""
    return localised(plain(value))


@lru_cache(maxsize=1024)  # a ladder paints the same figures frame after frame
def localised(english: str) -> str:
    """Rewrite a number such as `-1,234.5`. It is for painters, to which `written` is too slow."""
    if _notation is None:
        return english
    if _notation.lakhs:
        english = _THOUSANDS.sub(lambda found: _BEFORE_PAIRS.sub(",", found[0].replace(",", "")), english)
    return english.translate(_notation.table) if _notation.table else english


def read_number(text: str, field: str = "") -> Decimal:
    """A number above zero, as `written` has it or with a suffix such as K or M. Raises Refused."""
    notation, typed = _notation or Notation(group_mark=""), text.strip()
    power = _POWERS.get(typed[-1:], 0) if typed[-2:-1].isdecimal() else 0
    digits = typed[:-1] if power else typed
    number = parse_number(digits, notation.decimal_mark, field, notation.group_mark, lakhs=notation.lakhs)
    return Decimal(plain(number.scaleb(power))) if power else number
