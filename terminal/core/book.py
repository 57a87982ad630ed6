"""The order book of one market, and whether it can be believed."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from operator import neg

from terminal.core.instrument import Side

MAX_LEVELS = 100_000  # a side
SHORT = 50  # levels; sorting so few for each read costs less than keeping them sorted through every change

Level = tuple[int, int]  # price and size in units; in an update, size 0 removes the level
Levels = Sequence[Level]
BookObserver = Callable[[tuple[Levels, Levels] | None], None]


class BookState(StrEnum):
    SYNCING = "syncing"
    LIVE = "live"
    STALE = "stale"


LIVE = BookState.LIVE  # looking an enum's member up is slow on Python 3.11
_NEGATIVE = "a level has a negative size"


class BookError(ValueError):
    """The data made the book impossible. It is stale now, and the connector must resynchronize it."""


class BookSide:
    """Sizes by price. A long side keeps its prices sorted, so that no read has to sort it."""

    __slots__ = ("_buys", "_depth", "_edge", "_high", "_keys", "_low", "_most", "_sign", "sizes")

    def __init__(self, side: Side) -> None:
        self.sizes: dict[int, int] = {}
        self._buys = side is Side.BUY
        self._sign = 1 if self._buys else -1
        # sign * price, ascending: the best is last, where a list is cheap to change. A short side leaves it empty.
        self._keys: list[int] = []
        self._edge: int | None = None
        self._depth, self._most = 0, MAX_LEVELS
        self._low, self._high = 1, 0  # a price in this range is above zero, within the edge, and cannot cross

    def __len__(self) -> int:
        return len(self.sizes)

    def __iter__(self) -> Iterator[Level]:
        """Best first."""
        return ((key * self._sign, self.sizes[key * self._sign]) for key in reversed(self._sorted()))

    @property
    def best(self) -> int | None:
        sizes = self.sizes
        if len(sizes) > SHORT:
            return self._sorted()[-1] * self._sign
        return (max(sizes) if self._buys else min(sizes)) if sizes else None

    def top(self, count: int) -> list[Level]:
        """The best `count` levels, best first."""
        return self._levels(self._sorted()[: -count - 1 : -1])

    def between(self, low: int, high: int) -> list[Level]:
        """The levels priced from `low` to `high` inclusive, best first."""
        keys, (first, last) = self._sorted(), (low, high) if self._buys else (-high, -low)
        return self._levels(keys[bisect_left(keys, first) : bisect_right(keys, last)][::-1])

    def _levels(self, keys: list[int]) -> list[Level]:
        sign, sizes = self._sign, self.sizes
        return [(key * sign, sizes[key * sign]) for key in keys]

    def _sorted(self) -> list[int]:
        keys = self._keys or sorted(self.sizes if self._buys else map(neg, self.sizes))
        if len(keys) > SHORT:
            self._keys = keys
        return keys

    def _replace(self, levels: Levels, depth: int, edge: int | None) -> None:
        """A plain snapshot is taken whole. Any other is checked level by level."""
        sizes = self.sizes
        self._keys, self._edge, self._depth, self._most = [], edge, depth, depth or MAX_LEVELS
        sizes.clear()
        sizes.update(levels)
        plain = len(sizes) == len(levels) > 0 and min(sizes.values()) > 0 and min(sizes) > 0
        if not plain or (edge is not None and self._sorted()[0] < edge * self._sign):
            sizes.clear()
            self._keys = []
            for price, size in sorted(levels, reverse=not self._buys):
                if size < 0:
                    raise BookError(_NEGATIVE)
                if size and self._admits(price):
                    sizes[price] = size
                else:
                    sizes.pop(price, 0)
        if len(sizes) > self._most:
            self._trim()

    def _admits(self, price: int) -> bool:
        if price <= 0:
            raise BookError("a level has no price")
        return self._edge is None or price * self._sign >= self._edge * self._sign

    def _trim(self) -> None:
        if not self._depth:
            raise BookError(f"a side has more than {MAX_LEVELS:,} levels")
        keys = self._sorted()
        for key in keys[: -self._depth]:
            del self.sizes[key * self._sign]
        del keys[: -self._depth]


class Book:
    """Only `snapshot` makes a book live. A book that is not live keeps its last levels, to be drawn as such."""

    __slots__ = ("asks", "bids", "depth", "observers", "reason", "state", "state_observers", "time", "version")

    def __init__(self) -> None:
        self.bids = BookSide(Side.BUY)
        self.asks = BookSide(Side.SELL)
        self.state = BookState.SYNCING
        self.reason = "waiting for the first snapshot"  # why it is not live
        self.depth = 0  # the size of the venue's moving window; 0 if there is none
        self.time = 0  # of the last snapshot or update, by the venue's clock
        self.version = 0  # rises with every change
        # Called after each change: with an update's bids and asks, or with None after a snapshot or a change of state.
        self.observers: list[BookObserver] = []
        self.state_observers: list[Callable[[], None]] = []  # called only after a snapshot or a change of state

    @property
    def live(self) -> bool:
        return self.state is LIVE

    def side(self, side: Side) -> BookSide:
        """Where orders of that side rest."""
        return self.bids if side is Side.BUY else self.asks

    def edge(self, side: Side) -> int | None:
        """The worst price at which that side is known, or None if all of it is. Beyond it, empty means unknown."""
        levels = self.side(side)
        if self.depth and len(levels) >= self.depth:
            return levels._sorted()[0] * levels._sign
        return levels._edge

    @property
    def snapshot_edges(self) -> tuple[int | None, int | None]:
        """The `edges` that the last snapshot was given."""
        return self.bids._edge, self.asks._edge

    def size_at(self, side: Side, price: int) -> int | None:
        """None beyond that side's `edge`."""
        edge = self.edge(side)
        if edge is not None and (price < edge if side is Side.BUY else price > edge):
            return None
        return self.side(side).sizes.get(price, 0)

    def snapshot(
        self,
        bids: Levels,
        asks: Levels,
        time: int,
        *,
        depth: int = 0,
        edges: tuple[int | None, int | None] = (None, None),
    ) -> None:
        """Replace the book and make it live.

        Give `depth` if the venue keeps a window of that many levels up to date. Give `edges` (the lowest bid, the
        highest ask) if the snapshot was cut short but updates cover every price: those beyond are then ignored.
        """
        self.state, self.reason, self.depth = LIVE, "", depth
        try:
            self.bids._replace(bids, depth, edges[0])
            self.asks._replace(asks, depth, edges[1])
            self._check_not_crossed()
        except BookError as error:
            self.lose(str(error))
            raise
        self.time = time
        self._announce()

    def update(self, bids: Levels, asks: Levels, time: int) -> None:
        """Apply one whole frame, if the book is live. Raises BookError if the result is impossible.

        This runs for every frame, so each side's loop is written out.
        """
        if self.state is not LIVE:
            return
        may_cross = False
        try:
            if bids:
                side = self.bids
                sizes, keys = side.sizes, side._keys
                for price, size in bids:
                    if size > 0:
                        if not side._low <= price <= side._high:
                            if not side._admits(price):
                                continue
                            may_cross = True
                        if keys and price not in sizes:
                            insort(keys, price)
                        sizes[price] = size
                    elif size:
                        raise BookError(_NEGATIVE)
                    elif sizes.pop(price, 0) and keys:
                        del keys[bisect_left(keys, price)]
                if len(sizes) > side._most:
                    side._trim()
            if asks:
                side = self.asks
                sizes, keys = side.sizes, side._keys
                for price, size in asks:
                    if size > 0:
                        if not side._low <= price <= side._high:
                            if not side._admits(price):
                                continue
                            may_cross = True
                        if keys and price not in sizes:
                            insort(keys, -price)
                        sizes[price] = size
                    elif size:
                        raise BookError(_NEGATIVE)
                    elif sizes.pop(price, 0) and keys:
                        del keys[bisect_left(keys, -price)]
                if len(sizes) > side._most:
                    side._trim()
            if may_cross:
                self._check_not_crossed()
        except BookError as error:
            self.lose(str(error))
            raise
        self.time = time
        self.version += 1
        if self.observers:
            update = bids, asks
            for observer in self.observers:
                observer(update)

    def lose(self, reason: str, state: BookState = BookState.STALE) -> None:
        """End `live`. Pass SYNCING once a new snapshot is on its way."""
        if (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
            self._announce()

    def _check_not_crossed(self) -> None:
        """Also divides the prices at the middle of the spread. While each side keeps to its part, none can cross."""
        bids, asks = self.bids, self.asks
        bid = bids.best or 0
        ask = asks.best or bid + 1
        if bid >= ask:
            raise BookError("the book is crossed")
        middle = (bid + ask) // 2
        bids._low, bids._high = max(bids._edge or 1, 1), middle
        asks._low, asks._high = middle + 1, 1 << 63 if asks._edge is None else asks._edge

    def _announce(self) -> None:
        self.version += 1
        for observer in self.observers:
            observer(None)
        for state_observer in self.state_observers:
            state_observer()
