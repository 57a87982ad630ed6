"""Reading a request's parameters, and refusing it in Phemex's way."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, TypeVar

from terminal.core.numbers import exact, from_units
from terminal.sim.market import Market

T = TypeVar("T")


class Failure(Exception):
    """A reply with a non-zero `code`. Business errors come with HTTP 200."""

    def __init__(self, code: int | str, message: str, status: int = 200) -> None:
        self.code, self.message, self.status = code, message, status


class Params:
    """Of a query or a JSON body. An empty value counts as absent."""

    def __init__(self, values: Mapping[str, Any], markets: Mapping[str, Market]) -> None:
        self._values, self._markets = values, markets

    def text(self, name: str) -> str:
        value = self._values.get(name)
        return "" if value is None else str(value)

    def integer(self, name: str, default: int | None = None) -> int:
        if not (text := self.text(name)):
            if default is None:
                raise Failure(412, f"Missing parameter - {name}", 400)
            return default
        try:
            if (value := exact(text)) == int(value):
                return int(value)
        except ValueError:
            pass
        raise Failure(30000, f"Please double check input arguments: {name}", 400)

    def scaled(self, name: str, scale: int) -> Decimal | None:
        """None for 0 too, which clients send in the fields that they do not use."""
        return from_units(self.integer(name, 0), scale) or None

    def choice(self, name: str, words: Mapping[T, str], code: int, default: str = "") -> T:
        for value, word in words.items():
            if word == (self.text(name) or default):
                return value
        raise Failure(code, f"Invalid {name}")

    @property
    def market(self) -> Market:
        if not self.text("symbol"):
            raise Failure(412, "Missing parameter - symbol", 400)
        if self.text("symbol") not in self._markets:
            raise Failure(11027, "Invalid symbol")
        return self._markets[self.text("symbol")]
