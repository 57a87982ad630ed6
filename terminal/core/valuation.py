"""What one currency is worth in another, by the prices of one venue's markets."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple

from terminal.core.instrument import Instrument


class Rate(NamedTuple):
    value: Decimal
    pairs: tuple[str, ...]  # the markets whose prices it rests on


class Valuation:
    def __init__(self, instruments: Iterable[Instrument], price: Callable[[str], Decimal | None]) -> None:
        """`price` gives a pair's present price, if one is known."""
        self._price = price
        self._markets: dict[str, dict[str, Instrument]] = {}  # by either currency, and then by the other
        for instrument in instruments:
            self._markets.setdefault(instrument.base, {})[instrument.quote] = instrument
            self._markets.setdefault(instrument.quote, {}).setdefault(instrument.base, instrument)

    def currencies(self) -> list[str]:
        """Those that markets are quoted in, the most traded-against first."""
        return self._by_use({each.quote for markets in self._markets.values() for each in markets.values()})

    def rate(self, currency: str, target: str) -> Rate | None:
        """Directly, or else over one other currency. No two currencies are taken to be worth the same."""
        if currency == target:
            return Rate(Decimal(1), ())
        if direct := self._direct(currency, target):
            return direct
        for between in self._by_use(self._markets.get(currency, {}).keys() & self._markets.get(target, {}).keys()):
            if (first := self._direct(currency, between)) and (second := self._direct(between, target)):
                return Rate(first.value * second.value, first.pairs + second.pairs)
        return None

    def _direct(self, currency: str, target: str) -> Rate | None:
        instrument = self._markets.get(currency, {}).get(target)
        if instrument is None or not (price := self._price(instrument.pair)):
            return None
        return Rate(price if instrument.base == currency else 1 / price, (instrument.pair,))

    def _by_use(self, currencies: Iterable[str]) -> list[str]:
        return sorted(currencies, key=lambda currency: (-len(self._markets[currency]), currency))
