"""An estimate of how much stands ahead of a resting order. No venue says; it is worked out from public data."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from operator import attrgetter

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.numbers import SECOND, ZERO
from terminal.core.orders import Order
from terminal.core.tape import Trade

SETTLE = SECOND  # how far apart the book, the trades and the order's own reports may arrive
SWEEP = SETTLE // 4  # between looks at the levels that have not changed, so that their caps can last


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


@dataclass(slots=True)
class _Resting:
    level: tuple[Side, int]
    own: int  # its share of the level's size
    filled: Decimal
    place: Place | None = None  # once its level is known


class Queues:
    """The places of one account's orders on one market. One that is found already resting is taken to be last."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._count = market.tape.count
        self._resting: dict[str, _Resting] = {}  # by order key
        self._levels: dict[tuple[Side, int], list[_Resting]] = {}
        self._sizes: dict[tuple[Side, int], int] = {}  # of those levels, at the last look
        self._swept = 0

    def ahead(self, keys: Iterable[str]) -> int | None:
        """Of the first of these orders, in units; None if none is in the known part of the book."""
        found = filter(None, map(self._resting.get, keys))
        return min([each.place.ahead for each in found if each.place], default=None)

    def follow(self, working: Iterable[Order]) -> None:
        """Call it whenever an order has changed, and then `update`."""
        instrument, before = self._market.instrument, self._resting
        self._resting, self._levels, self._sizes = {}, {}, {}
        for order in working:
            terms = order.terms
            if terms.price is None or not terms.time_in_force.rests or order.waiting:
                continue
            level = terms.side, int(terms.price.scaleb(instrument.price_scale))
            own = int((order.remaining or ZERO).scaleb(instrument.size_scale)) if order.id else 0
            resting = self._resting[order.key] = _Resting(level, own, order.filled)
            self._levels.setdefault(level, []).append(resting)
            if (old := before.get(order.key)) and old.place and old.level == level:  # a moved order goes to the back
                resting.place = old.place
                if order.filled > old.filled:
                    old.place.reach_front()

    def update(self, now: int) -> None:
        book, tape = self._market.book, self._market.tape
        if self._levels and (trades := tape.since(self._count)):
            self._take(trades)
        self._count = tape.count
        if abs(now - self._swept) >= SWEEP:
            self._swept, self._sizes = now, {}
        for level, orders in self._levels.items() if book.live else ():
            if (size := book.size_at(*level)) is not None and size != self._sizes.get(level):
                self._sizes[level] = size
                for each in orders:
                    each.place = each.place or Place(*level, size, now)
                    each.place.on_level(size - each.own, now)

    def _take(self, trades: list[Trade]) -> None:
        """Each trade matters to the orders at its price, and only the furthest to those that it has passed."""
        lowest, highest = (extreme(trades, key=attrgetter("price")) for extreme in (min, max))
        met = [(trade, self._levels.get((trade.side.opposite, trade.price), [])) for trade in trades]
        for (side, price), orders in self._levels.items():
            if price > lowest.price if side is Side.BUY else price < highest.price:
                met.append((lowest if side is Side.BUY else highest, orders))
        for trade, orders in met:
            for each in orders:
                if each.place:
                    each.place.on_trade(trade)
