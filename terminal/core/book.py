"""The order book of one market, and whether it can be believed."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum

from terminal.core.instrument import Side

MAX_LEVELS = 100_000  # a side

Level = tuple[int, int]  # price and size in units; in an update, size 0 removes the level
Levels = Sequence[Level]
BookObserver = Callable[[tuple[Levels, Levels] | None], None]


class BookState(StrEnum):
    SYNCING = "syncing"
    LIVE = "live"
    STALE = "stale"


class BookError(ValueError):
    """The data made the book impossible. It is stale now, and the connector must resynchronize it."""


class BookSide:
    """Sizes by price, with the prices kept sorted so that no read has to sort."""

    __slots__ = ("_edge", "_keys", "_sign", "sizes")

    def __init__(self, side: Side) -> None:
        self.sizes: dict[int, int] = {}
        self._sign = 1 if side is Side.BUY else -1
        self._keys: list[int] = []  # sign * price, ascending: the best is last, where a list is cheap to change
        self._edge: int | None = None

    def __len__(self) -> int:
        return len(self._keys)

    def __iter__(self) -> Iterator[Level]:
        """Best first."""
        return ((key * self._sign, self.sizes[key * self._sign]) for key in reversed(self._keys))

    @property
    def best(self) -> int | None:
        return self._keys[-1] * self._sign if self._keys else None

    def top(self, count: int) -> list[Level]:
        """The best `count` levels, best first."""
        return self._levels(self._keys[: -count - 1 : -1])

    def between(self, low: int, high: int) -> list[Level]:
        """The levels priced from `low` to `high` inclusive, best first."""
        first, last = (low, high) if self._sign > 0 else (-high, -low)
        return self._levels(self._keys[bisect_left(self._keys, first) : bisect_right(self._keys, last)][::-1])

    def _levels(self, keys: list[int]) -> list[Level]:
        sign, sizes = self._sign, self.sizes
        return [(key * sign, sizes[key * sign]) for key in keys]

    def _reset(self, edge: int | None) -> None:
        self.sizes.clear()
        self._keys.clear()
        self._edge = edge

    def _apply(self, levels: Levels, depth: int) -> None:
        sizes, keys, sign = self.sizes, self._keys, self._sign
        for price, size in levels:
            if size > 0:
                if price not in sizes:
                    if price <= 0:
                        raise BookError("a level has no price")
                    if self._edge is not None and price * sign < self._edge * sign:
                        continue
                    insort(keys, price * sign)
                sizes[price] = size
            elif size:
                raise BookError("a level has a negative size")
            elif sizes.pop(price, 0):
                del keys[bisect_left(keys, price * sign)]
        if len(keys) > (depth or MAX_LEVELS):
            if not depth:
                raise BookError(f"a side has more than {MAX_LEVELS:,} levels")
            for key in keys[:-depth]:
                del sizes[key * sign]
            del keys[:-depth]


class Book:
    """Only `snapshot` makes a book live. A book that is not live keeps its last levels, to be drawn as such."""

    __slots__ = ("asks", "bids", "depth", "observers", "reason", "state", "time", "version")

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

    @property
    def live(self) -> bool:
        return self.state is BookState.LIVE

    def side(self, side: Side) -> BookSide:
        """Where orders of that side rest."""
        return self.bids if side is Side.BUY else self.asks

    def edge(self, side: Side) -> int | None:
        """The worst price at which that side is known, or None if all of it is. Beyond it, empty means unknown."""
        levels = self.side(side)
        if self.depth and len(levels) >= self.depth:
            return levels._keys[0] * levels._sign
        return levels._edge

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
        self.bids._reset(edges[0])
        self.asks._reset(edges[1])
        self.depth = depth
        self.state, self.reason = BookState.LIVE, ""
        # Worst first, so that each level lands at the end of its sorted list.
        self.update(sorted(bids), sorted(asks, reverse=True), time, _whole=True)

    def update(self, bids: Levels, asks: Levels, time: int, _whole: bool = False) -> None:
        """Apply one whole frame, if the book is live. Raises BookError if the result is impossible."""
        if self.state is not BookState.LIVE:
            return
        try:
            if bids:
                self.bids._apply(bids, self.depth)
            if asks:
                self.asks._apply(asks, self.depth)
            bid_keys, ask_keys = self.bids._keys, self.asks._keys
            if bid_keys and ask_keys and bid_keys[-1] >= -ask_keys[-1]:
                raise BookError("the book is crossed")
        except BookError as error:
            self.lose(str(error))
            raise
        self.time = time
        self.version += 1
        for observer in self.observers:
            observer(None if _whole else (bids, asks))

    def lose(self, reason: str, state: BookState = BookState.STALE) -> None:
        """End `live`. Pass SYNCING once a new snapshot is on its way."""
        if (state, reason) != (self.state, self.reason):
            self.state, self.reason = state, reason
            self.version += 1
            for observer in self.observers:
                observer(None)
