"""One market's fills as round trips: from a buy while nothing is held, to the sale that leaves nothing but dust.

Every fill is counted exactly once, so this always holds, in the quote currency:

    all sales less all buys = the profit of the trips + the proceeds of earlier coins - the cost of what is held
"""

from bisect import insort
from decimal import Context, Decimal
from operator import attrgetter
from sys import intern

from msgspec import Struct, field

from terminal.core.candles import HOUR
from terminal.core.instrument import Side
from terminal.core.numbers import SECOND, ZERO, decimals
from terminal.core.orders import Fill
from terminal.core.positions import third_currency_fees

DUST_SHARE = Decimal("0.01")  # of what a trip bought: a rest this small is dust, whatever the size step
GUESSED_SHARE = Decimal("0.1")  # the most that is taken for dust where the size step has to be guessed
AFTERMATH = HOUR * SECOND  # a sale of a trip's dust within this time is still a part of the trip
_FINEST, _WIDE = Decimal("1e-12"), Context(prec=100)


class Flow(Struct, kw_only=True, gc=False, eq=False):
    """Some fills of one market, added up."""

    pair: str
    first: int  # the times of its first fill and its last
    last: int
    fills: int = 0
    bought: Decimal = ZERO  # these four are before fees
    bought_value: Decimal = ZERO
    sold: Decimal = ZERO
    sold_value: Decimal = ZERO
    cash: Decimal = ZERO  # the change in the quote currency, after fees in it
    fees: dict[str, Decimal] = field(default_factory=dict)  # as they were paid, by currency
    fee_value: Decimal = ZERO  # those in the market's own two currencies, in the quote at each fill's price

    @property
    def entry(self) -> Decimal | None:
        return self.bought_value / self.bought if self.bought else None

    @property
    def exit(self) -> Decimal | None:
        return self.sold_value / self.sold if self.sold else None

    @property
    def other_fees(self) -> dict[str, Decimal]:
        return third_currency_fees(self.pair, self.fees)


class Trip(Flow, kw_only=True):
    number: int  # within its market
    profit: Decimal = ZERO  # on what it has sold, after fees
    left: Decimal = ZERO  # what it has not sold
    cost: Decimal = ZERO  # of `left`, with fees


class Result(Struct, frozen=True, gc=False):
    """What one fill realised: a sale's profit or loss, or a fee in a third currency."""

    time: int
    currency: str
    amount: Decimal


class _Fill(Struct, frozen=True, gc=False):
    """What is kept of a fill. The garbage collector would take a frame's time to look through whole ones."""

    time: int
    side: Side
    price: Decimal
    quantity: Decimal
    value: Decimal
    fee: Decimal
    fee_currency: str


class RoundTrips:
    """Takes one market's fills in any order. The figures are whole once `advance` has returned True."""

    def __init__(self, pair: str) -> None:
        self.pair = pair
        self.base, _, self.quote = pair.rpartition("-")
        self._fills: list[_Fill] = []  # oldest first; those of one instant as they came
        self._lot: Decimal | None = None
        self._start()

    def _start(self) -> None:
        self.closed: list[Trip] = []  # oldest first, as the other lists are
        self.open: Trip | None = None
        self.earlier: list[Flow] = []  # sales of coins that no fill bought, so that their cost is not known
        self.results: list[Result] = []
        self.dust = self.dust_cost = ZERO  # what the closed trips have left
        self._done = self._places = 0

    def add(self, fill: Fill) -> None:
        if self._done and fill.time < self._fills[self._done - 1].time:
            self._start()
        numbers = fill.price, fill.quantity, fill.value, fill.fee
        insort(
            self._fills,
            _Fill(fill.time, fill.side, *numbers, intern(fill.fee_currency.upper())),
            key=attrgetter("time"),
        )

    def set_lot(self, lot: Decimal) -> None:
        """The market's size step. Without it, the finest step among the fills stands in."""
        if lot != self._lot:
            self._lot = lot
            self._start()

    @property
    def whole(self) -> bool:
        return self._done == len(self._fills)

    def advance(self, most: int) -> bool:
        """Work through `most` fills at most. False if there are more."""
        for fill in self._fills[self._done : self._done + most]:
            self._done += 1
            if self._lot is None:
                self._places = max(self._places, decimals(fill.quantity))
            currency = fill.fee_currency
            if fill.fee and currency not in (self.base, self.quote):
                self.results.append(Result(fill.time, currency, -fill.fee))
            base_fee = fill.fee if currency == self.base else ZERO
            if fill.side is Side.BUY:
                self._buy(fill, fill.quantity - base_fee)
            else:
                self._sell(fill, fill.quantity + base_fee)
        return self.whole

    def discard(self, most: int) -> bool:
        """Free `most` fills' worth of memory, for good. False if there is more."""
        lists = self._fills, self.closed, self.earlier, self.results
        for each in lists:
            del each[-most:]
        return not any(lists)

    def _buy(self, fill: _Fill, size: Decimal) -> None:
        trip = self.open = self.open or Trip(pair=self.pair, number=len(self.closed), first=fill.time, last=fill.time)
        trip.left += size
        trip.cost -= self._book(trip, fill, fill.quantity, fill.value, fill.fee)

    def _sell(self, fill: _Fill, size: Decimal) -> None:
        """It sells the trip's own coins first, then older dust, and then coins from before."""
        quantity, value, fee = fill.quantity, fill.value, fill.fee
        if trip := self.open or self._reopen(fill.time):
            own = max(ZERO, min(size, trip.left))
            dust = max(ZERO, min(size - own, self.dust))
            own_cost, dust_cost = _part(trip.cost, own, trip.left), _part(self.dust_cost, dust, self.dust)
            trip.left, trip.cost = trip.left - own, trip.cost - own_cost
            self.dust, self.dust_cost = self.dust - dust, self.dust_cost - dust_cost
            parts = [_part(each, own + dust, size) for each in (quantity, value, fee)]
            profit = self._book(trip, fill, *parts) - own_cost - dust_cost
            trip.profit += profit
            self.results.append(Result(fill.time, self.quote, profit))
            if self._only_dust(trip):
                self.open, self.dust, self.dust_cost = None, self.dust + trip.left, self.dust_cost + trip.cost
                self.closed.append(trip)
            quantity, value, fee = quantity - parts[0], value - parts[1], fee - parts[2]
        if quantity or value or fee:
            self.earlier.append(Flow(pair=self.pair, first=fill.time, last=fill.time))
            self._book(self.earlier[-1], fill, quantity, value, fee)

    def _reopen(self, time: int) -> Trip | None:
        """The last trip, if this may be the end of its exit: an order's last piece can be as small as dust."""
        if self.closed and (trip := self.closed[-1]).left > 0 and time - trip.last <= AFTERMATH:
            self.open, self.dust, self.dust_cost = self.closed.pop(), self.dust - trip.left, self.dust_cost - trip.cost
        return self.open

    def _only_dust(self, trip: Trip) -> bool:
        if trip.left <= trip.bought * DUST_SHARE:
            return True
        if self._lot is not None:
            return trip.left < self._lot
        return trip.left < Decimal(1).scaleb(-self._places) and trip.left <= trip.bought * GUESSED_SHARE

    def _book(self, flow: Flow, fill: _Fill, quantity: Decimal, value: Decimal, fee: Decimal) -> Decimal:
        """Add a fill, or that part of it. Returns the change in the quote currency."""
        flow.last, flow.fills = fill.time, flow.fills + 1
        if fill.side is Side.BUY:
            flow.bought, flow.bought_value, cash = flow.bought + quantity, flow.bought_value + value, -value
        else:
            flow.sold, flow.sold_value, cash = flow.sold + quantity, flow.sold_value + value, value
        if fee:
            currency = fill.fee_currency
            flow.fees[currency] = flow.fees.get(currency, ZERO) + fee
            if currency == self.quote:
                flow.fee_value, cash = flow.fee_value + fee, cash - fee
            elif currency == self.base:
                flow.fee_value += fee * fill.price
        flow.cash += cash
        return cash


def _part(amount: Decimal, part: Decimal, whole: Decimal) -> Decimal:
    """Rounded, so that it and the rest add up to `amount` exactly."""
    if not part:
        return ZERO
    return amount if part == whole else (amount * part / whole).quantize(_FINEST, context=_WIDE)
