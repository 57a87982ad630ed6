"""An estimate of how much stands ahead of a resting order. No venue says; it is worked out from public data."""

from collections.abc import Iterable
from decimal import Decimal

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.numbers import SECOND, ZERO
from terminal.core.orders import Order
from terminal.core.tape import Trade

SETTLE = SECOND  # how far apart the book, the trades and the order's own reports may arrive


class Place:
    """The size ahead at entry, less the trades there, capped by the level. Prices and sizes are in units.

    A cap shows at once but lasts only when it has stood for SETTLE. Otherwise a trade that reached the book before it
    reached the tape would count twice.
    """

    def __init__(self, side: Side, price: int, level: int, now: int) -> None:
        self.side, self.price = side, price
        self._ahead = self._others = self._most_others = level
        self._since = now

    @property
    def ahead(self) -> int:
        return min(self._ahead, self._others)

    def on_trade(self, trade: Trade) -> None:
        if trade.price == self.price:
            if trade.side is not self.side:
                self._ahead = max(0, self._ahead - trade.size)
        elif (trade.price < self.price) == (self.side is Side.BUY):
            self.reach_front()

    def on_level(self, others: int, now: int) -> None:
        """`others` is the level's size without this order."""
        self._others = max(0, others)
        self._most_others = max(self._most_others, self._others)
        if now - self._since >= SETTLE:
            self._ahead = min(self._ahead, self._most_others)
            self._most_others, self._since = self._others, now

    def reach_front(self) -> None:
        self._ahead = 0


class Queues:
    """The places of one account's orders on one market. One that is found already resting is taken to be last."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._count = market.tape.count
        self._places: dict[str, tuple[Place, Decimal]] = {}  # by order key, with how much had filled at entry

    def ahead(self, order: Order) -> int | None:
        """In units; None if the order is not in the known part of the book."""
        entry = self._places.get(order.key)
        return entry[0].ahead if entry else None

    def update(self, working: Iterable[Order], now: int) -> None:
        tape, before = self._market.tape, self._places
        for trade in tape.since(self._count) if before else ():
            for place, _ in before.values():
                place.on_trade(trade)
        self._count, self._places = tape.count, {}
        for order in working:
            if entry := self._follow(order, before.get(order.key), now):
                self._places[order.key] = entry

    def _follow(self, order: Order, entry: tuple[Place, Decimal] | None, now: int) -> tuple[Place, Decimal] | None:
        terms, instrument, book = order.terms, self._market.instrument, self._market.book
        if terms.price is None or not terms.time_in_force.rests or order.waiting:
            return None
        price = int(terms.price.scaleb(instrument.price_scale))
        level = book.size_at(terms.side, price) if book.live else None
        if entry is None or entry[0].price != price:  # a moved order goes to the back
            if level is None:
                return None
            entry = Place(terms.side, price, level, now), order.filled
        place, filled = entry
        if order.filled > filled:
            place.reach_front()
        if level is not None:
            own = int((order.remaining or ZERO).scaleb(instrument.size_scale)) if order.id else 0
            place.on_level(level - own, now)
        return entry
