"""What an order would take from the visible book, were it sent now."""

from dataclasses import dataclass
from decimal import Decimal

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.numbers import ZERO, floor_to
from terminal.core.orders import Terms


@dataclass(frozen=True)
class Estimate:
    quantity: Decimal
    value: Decimal
    best: Decimal  # the first price taken
    worst: Decimal  # the last
    complete: bool  # the visible book, up to the order's limit, covers all of it

    @property
    def average(self) -> Decimal:
        return self.value / self.quantity

    @property
    def slippage(self) -> Decimal:
        """How much worse than the best price the average is, as a fraction."""
        return abs(self.average - self.best) / self.best


def estimate(terms: Terms, market: Market) -> Estimate | None:
    """None if it would take nothing at once, or the book is not live."""
    if not market.book.live or terms.stop is not None:
        return None
    instrument = market.instrument
    quantity = value = ZERO
    prices, complete = [], False
    for price_units, size_units in market.book.side(terms.side.opposite):
        price, size = instrument.price(price_units), instrument.size(size_units)
        if terms.price is not None and (price > terms.price if terms.side is Side.BUY else price < terms.price):
            break
        if terms.quantity is not None:
            wanted = terms.quantity - quantity
        else:
            wanted = floor_to(((terms.amount or ZERO) - value) / price, instrument.lot)
        if taken := min(wanted, size):
            quantity, value = quantity + taken, value + taken * price
            prices.append(price)
        if complete := wanted <= size:
            break
    return Estimate(quantity, value, prices[0], prices[-1], complete) if prices else None
