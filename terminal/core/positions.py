"""What one market's fills add up to, by the average-cost method and after fees."""

from bisect import bisect_right
from collections.abc import Mapping
from decimal import Decimal
from operator import attrgetter

from msgspec import Struct

from terminal.core.instrument import Side
from terminal.core.numbers import ZERO
from terminal.core.orders import Fill

STRIDE = 256  # fills between checkpoints: a late fill is replayed from the one before it


def third_currency_fees(pair: str, fees: Mapping[str, Decimal]) -> dict[str, Decimal]:
    """The fees in neither of the pair's currencies. Their price at the time is not known, so no profit has them."""
    base, _, quote = pair.rpartition("-")
    return {currency: fee for currency, fee in fees.items() if currency not in (base, quote)}


class Position(Struct, frozen=True, kw_only=True):
    """A negative size was sold out of holdings that the fills do not explain.

    What those cost is not known, so the sale realises nothing: it is measured against buying them back.
    """

    pair: str
    size: Decimal  # in the base currency, after fees in it
    cost: Decimal  # of `size`, in the quote currency and with fees; it has the sign of `size`
    realised: Decimal
    fees: Mapping[str, Decimal]  # all that was paid, by currency
    fills: int

    @property
    def average(self) -> Decimal | None:
        """The entry price with its fees."""
        return self.cost / self.size if self.size else None

    @property
    def other_fees(self) -> dict[str, Decimal]:
        return third_currency_fees(self.pair, self.fees)

    def unrealised(self, price: Decimal) -> Decimal:
        return self.size * price - self.cost


class _Move(Struct, frozen=True, gc=False):
    """What a fill did to the two balances."""

    time: int
    base: Decimal
    quote: Decimal


class Tally:
    """Takes one market's fills in any order, and counts each once. Fills of the same instant count as they came."""

    def __init__(self, pair: str) -> None:
        self._pair = pair
        self._base, _, self._quote = pair.rpartition("-")
        self._seen: set[str] = set()
        self._moves: list[_Move] = []  # oldest first
        self._fees: dict[str, Decimal] = {}
        self._cash = ZERO
        self._checkpoints = [(ZERO, ZERO)]  # the size and cost before every `STRIDE`th move
        self._done, self._size, self._cost = 0, ZERO, ZERO

    def add(self, fill: Fill) -> bool:
        """False if it has been counted already."""
        key = f"{fill.order_id}\0{fill.id}"
        if key in self._seen:
            return False
        self._seen.add(key)
        base, quote = (fill.quantity, -fill.value) if fill.side is Side.BUY else (-fill.quantity, fill.value)
        if fill.fee:
            currency = fill.fee_currency.upper()
            self._fees[currency] = self._fees.get(currency, ZERO) + fill.fee
            if currency == self._base:
                base -= fill.fee
            elif currency == self._quote:
                quote -= fill.fee
        self._cash += quote

        index = bisect_right(self._moves, fill.time, key=attrgetter("time"))
        self._moves.insert(index, _Move(fill.time, base, quote))
        if index < self._done:
            del self._checkpoints[index // STRIDE + 1 :]
            self._done = index // STRIDE * STRIDE
            self._size, self._cost = self._checkpoints[-1]
        return True

    def advance(self, most: int) -> Position | None:
        """Work through `most` fills at most. None if there are more."""
        for move in self._moves[self._done : self._done + most]:
            self._size, self._cost = _after(self._size, self._cost, move)
            self._done += 1
            if not self._done % STRIDE:
                self._checkpoints.append((self._size, self._cost))
        if self._done < len(self._moves):
            return None
        return Position(
            pair=self._pair,
            size=self._size,
            cost=self._cost,
            realised=self._cash + self._cost,  # exact whenever the position is flat, whatever was divided on the way
            fees=dict(self._fees),
            fills=self._done,
        )


def _after(size: Decimal, cost: Decimal, move: _Move) -> tuple[Decimal, Decimal]:
    left = size + move.base
    if not left:
        return ZERO, ZERO
    if size * move.base >= 0:  # it opens or adds
        return left, cost - move.quote
    if size * left > 0:  # it reduces, at an unchanged average
        return left, cost * left / size
    return left, -move.quote * left / move.base  # it closes, and the rest opens the other way
