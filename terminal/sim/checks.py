"""The exchange's own checks of an order, kept apart from the terminal's so that each can catch the other out."""

from terminal.core.numbers import ZERO
from terminal.core.orders import Terms
from terminal.sim.market import Market
from terminal.sim.records import Reason, Rejected

MAX_PRICE = 10**9


def check(market: Market, terms: Terms, *, waits: bool) -> None:
    """Raises Rejected. `waits` is for a conditional order that has not fired."""
    instrument, kind = market.instrument, terms.type
    prices = [price for price in (terms.price, terms.stop) if price is not None]
    _refuse(Reason.TERMS, (terms.quantity is None) == (terms.amount is None))
    _refuse(Reason.TERMS, kind.has_price != (terms.price is not None) or kind.has_stop != (terms.stop is not None))
    _refuse(Reason.TERMS, not all(number.is_finite() for number in (*prices, terms.quantity or terms.amount or ZERO)))
    for price in prices:
        _refuse(Reason.PRICE_SMALL, price <= 0)
        _refuse(Reason.PRICE_LARGE, price > MAX_PRICE)
        _refuse(Reason.STEP, price % instrument.tick != 0)
    price = prices[0] if prices else instrument.price(market.last)
    if terms.quantity is not None:
        _refuse(Reason.SIZE_SMALL, terms.quantity <= 0)
        _refuse(Reason.SIZE_LARGE, instrument.max_size is not None and terms.quantity > instrument.max_size)
        _refuse(Reason.STEP, terms.quantity % instrument.lot != 0)
    value = terms.amount if terms.amount is not None else (terms.quantity or ZERO) * price
    _refuse(Reason.VALUE_SMALL, value < instrument.min_value)
    _refuse(Reason.VALUE_LARGE, instrument.max_value is not None and value > instrument.max_value)
    _refuse(Reason.STEP, terms.amount is not None and terms.amount % instrument.amount_step != 0)
    _refuse(Reason.SIZE_SMALL, value < price * instrument.lot)
    _refuse(Reason.WOULD_TRIGGER, waits and terms.fires_at(instrument.price(market.last)))


def _refuse(reason: Reason, condition: bool) -> None:
    if condition:
        raise Rejected(reason)
