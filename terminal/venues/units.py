"""Turns the text of a book's numbers into units, quickly."""

from typing import Any

from terminal.core.numbers import MAX_DIGITS, to_units

_REMEMBERED = 20_000


class Units(dict[Any, int]):
    """Maps a number's text to units, and remembers it, because a book names the same prices again and again."""

    def __init__(self, scale: int) -> None:
        self._scale = scale
        self._factors: list[int] = [10**power for power in range(scale, -1, -1)]

    def __missing__(self, text: object) -> int:
        if type(text) is not str:
            if type(text) is not int:
                raise ValueError("a level holds something that is not a number")
            return to_units(text, self._scale)
        whole, _, fraction = text.partition(".")
        digits = whole + fraction
        if len(fraction) > self._scale or len(digits) > MAX_DIGITS or not digits.isdecimal():
            return to_units(text, self._scale)
        if len(self) > _REMEMBERED:
            self.clear()
        units = self[text] = int(digits) * self._factors[len(fraction)]
        return units
