"""The user's own limits, checked before an order is sent. Cancels never pass through here."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

from msgspec import Struct, field

from terminal.core.dollars import IN_DOLLARS
from terminal.core.errors import Refused
from terminal.core.estimate import estimate
from terminal.core.instrument import Instrument, Side
from terminal.core.market import Market, Ticker
from terminal.core.notation import written
from terminal.core.numbers import ZERO
from terminal.core.orders import Order, Terms
from terminal.core.validation import order_value

ANY_CURRENCY = "*"  # so many units of any quote currency that is not named
DOLLARS = "$"  # so many US dollars' worth of it
DEFAULT_DOLLARS = Decimal(10_000)
WHERE = 'Change it in Settings > Limits, or under "limits" in settings.json'


def _default_values() -> dict[str, Decimal]:
    return {DOLLARS: DEFAULT_DOLLARS}


class Limits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One account's. None, False or an empty table switches a limit off. The defaults are those for real money."""

    order_value: dict[str, Decimal] = field(default_factory=_default_values)  # by quote currency
    through_percent: Decimal | None = Decimal(5)  # how far beyond the best opposite price an order may reach
    open_orders: int | None = 50
    orders_per_second: int | None = 5
    available_balance: bool = True
    double_click_ms: int | None = 400  # the same order again within this time is taken for an accident
    daily_loss: Decimal | None = None  # realised in one day, after which entries are refused
    daily_loss_currency: str = "USDT"

    def __post_init__(self) -> None:
        single = self.through_percent, self.open_orders, self.orders_per_second, self.daily_loss
        for value in (*self.order_value.values(), *single):
            if value is not None and not (Decimal(value).is_finite() and value > 0):
                raise ValueError(f"a limit must be above zero, not {value}")

    def value_cap(self, quote: str) -> tuple[Decimal, str] | None:
        """The most that an order may be worth, and whether that is in `quote` or in DOLLARS."""
        if not self.order_value:
            return None
        most = self.order_value.get(quote, self.order_value.get(ANY_CURRENCY))
        return (most, quote) if most else (self.order_value.get(DOLLARS, DEFAULT_DOLLARS), DOLLARS)


PRACTICE_LIMITS = Limits(order_value={}, open_orders=200, orders_per_second=10)


@dataclass(frozen=True)
class Situation:
    """What is known when an order is checked. A check that needs an unknown price is passed over, unless `strict`."""

    instrument: Instrument
    market: Market | None
    ticker: Ticker | None
    working: Collection[Order]  # of the whole account, unknown ones included
    free: Decimal | None  # of the currency that the order spends
    dollars: Decimal | None = None  # what a unit of the quote currency is worth, if that takes a market's price
    strict: bool = False

    def opposite_price(self, side: Side) -> Decimal | None:
        if self.market and self.market.book.live and (best := self.market.book.side(side.opposite).best):
            return self.instrument.price(best)
        if self.ticker:
            return (self.ticker.ask if side is Side.BUY else self.ticker.bid) or self.ticker.last or None
        return None


def spends(terms: Terms) -> str:
    base, _, quote = terms.pair.rpartition("-")
    return quote if terms.side is Side.BUY else base


def check_limits(terms: Terms, limits: Limits, situation: Situation, replacing: Order | None = None) -> None:
    """Raise Refused, naming the limit. `replacing` is the order that these terms would amend."""
    instrument, touch = situation.instrument, situation.opposite_price(terms.side)
    taken = estimate(terms, situation.market) if situation.market else None

    if situation.strict and touch is None and (limit := limit_that_needs_a_price(terms, limits)):
        raise _refusal(limit, f"it cannot be checked, because no price of {terms.pair} could be read")

    value = order_value(terms, taken.average if taken else touch)
    if value is not None and taken:
        value = max(value, taken.value)  # a sell below the market brings more than its price says
    elif value is not None and touch and terms.quantity and terms.side is Side.SELL and not terms.stop:
        value = max(value, terms.quantity * touch)
    if cap := limits.value_cap(instrument.quote):
        _check_value(value, cap, situation)

    start, reach = terms.stop or touch, terms.price or (taken.worst if taken else None)
    if limits.through_percent is not None and start and reach:
        through = (reach - start if terms.side is Side.BUY else start - reach) / start * 100
        if through > limits.through_percent:
            why = f"it reaches {written(through, 1)}% beyond {written(start)}, and the limit is "
            field = "price" if terms.price else "size"
            raise _refusal("distance through the market", f"{why}{written(limits.through_percent)}%", field)

    if not replacing:
        check_open_orders(len(situation.working), limits)

    if limits.available_balance and situation.free is not None:
        _check_balance(terms, situation.free, situation, taken.average if taken else touch, replacing)


def limit_that_needs_a_price(terms: Terms, limits: Limits) -> str:
    """Its name; empty if these terms can be checked without the market's price."""
    if terms.stop is not None:
        return ""
    if limits.order_value and terms.quantity and (terms.price is None or terms.side is Side.SELL):
        return "order value"
    return "distance through the market" if limits.through_percent is not None and terms.price else ""


def _check_value(value: Decimal | None, cap: tuple[Decimal, str], situation: Situation) -> None:
    (most, unit), quote = cap, situation.instrument.quote
    rate = (IN_DOLLARS.get(quote) or situation.dollars) if unit == DOLLARS else Decimal(1)
    if rate is None and situation.strict:
        raise _refusal("order value", f"no dollar price of {quote} could be read, and no limit in {quote} is set")
    if value is not None and rate is not None and value * rate > most:
        worth, limit = f"{_about(value)} {quote}", written(most)
        if unit == DOLLARS:
            worth, limit = worth if rate == 1 else f"{worth}, about {round(value * rate)} dollars", f"{limit} dollars"
        raise _refusal("order value", f"it is worth {worth}, and the limit is {limit}", "size")


def check_open_orders(working: int, limits: Limits) -> None:
    if limits.open_orders is not None and working >= limits.open_orders:
        raise _refusal("open orders", f"{working} are open or unknown already")


def _check_balance(
    terms: Terms, free: Decimal, situation: Situation, price: Decimal | None, replacing: Order | None
) -> None:
    currency, needed = spends(terms), _needs(terms, price)
    if replacing:
        needed = _needs(terms, price, replacing) - _needs(replacing.terms, price, replacing)
    for order in situation.working:  # the venue's figure may not include these yet
        if order.state.unconfirmed and spends(order.terms) == currency:
            free -= _needs(order.terms, price if order.terms.pair == terms.pair else None, order)
    if needed > max(free, ZERO):
        why = f"it needs {_about(needed)} {currency}, and {_about(max(free, ZERO))} is available"
        raise _refusal("available balance", why, "size")


def _needs(terms: Terms, market_price: Decimal | None, order: Order | None = None) -> Decimal:
    """Of the currency that it spends, for what `order` has not filled yet."""
    price = terms.price or terms.stop or market_price
    if terms.quantity is not None:
        left = terms.quantity - (order.filled if order else 0)
        return left * (price or 0) if terms.side is Side.BUY else left
    left = (terms.amount or ZERO) - (order.filled_value if order else 0)
    return left if terms.side is Side.BUY else left / price if price else ZERO


class Pace:
    """The limits that depend on what was just sent."""

    def __init__(self) -> None:
        self._sent: deque[tuple[float, object]] = deque(maxlen=1000)

    def admit(self, terms: object, limits: Limits, now: float) -> None:
        """Count the order as sent at `now` (seconds), or raise Refused. Equal `terms` mean the same order."""
        guard = (limits.double_click_ms or 0) / 1000
        while self._sent and now - self._sent[0][0] >= max(1.0, guard):
            self._sent.popleft()
        if any(sent == terms and now - at < guard for at, sent in self._sent):
            raise _refusal("double click", f"the same order was sent less than {limits.double_click_ms} ms ago")
        check_rate(sum(now - at < 1 for at, _ in self._sent), limits)
        self.count(terms, now)

    def count(self, terms: object, now: float) -> None:
        self._sent.append((now, terms))

    def has_room(self, limits: Limits, now: float) -> bool:
        most = limits.orders_per_second
        return most is None or len(self._sent) < most or now - self._sent[-most][0] >= 1


def check_rate(sent: int, limits: Limits) -> None:
    """`sent` is the number of orders in the last second."""
    if limits.orders_per_second is not None and sent >= limits.orders_per_second:
        raise _refusal("orders a second", f"{limits.orders_per_second} were sent in the last second")


def _about(value: Decimal) -> str:
    return written(round(value, 8))


def _refusal(limit: str, why: str, field: str = "") -> Refused:
    return Refused(f"Refused by the {limit} limit: {why}. {WHERE}.", field)
