"""The recent public trades of one market."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from itertools import islice, takewhile

from msgspec import Struct

from terminal.core.instrument import Side

CAPACITY = 20_000
_HALF = CAPACITY // 2


class Trade(Struct, frozen=True, gc=False):
    time: int
    side: Side  # the taker's
    price: int  # in units
    size: int


class Tape:
    """A bounded record, oldest first. A reader remembers `count` and asks for what came `since`."""

    def __init__(self) -> None:
        self.trades: deque[Trade] = deque(maxlen=CAPACITY)
        self.count = 0  # of all trades ever added
        self.observers: list[Callable[[Sequence[Trade]], None]] = []
        # Called each time half of the record is new. A reader that reads then misses nothing, however fast trades come.
        self.turnover_observers: list[Callable[[], None]] = []

    @property
    def last(self) -> Trade | None:
        return self.trades[-1] if self.trades else None

    def add(self, trades: Sequence[Trade]) -> None:
        """Append new trades, oldest first. Raises ValueError, adding none, if one is impossible."""
        for trade in trades:
            if trade.price <= 0 or trade.size < 0 or not 0 <= trade.time < 1 << 63:
                raise ValueError("a trade has an impossible price, size or time")
        self.trades.extend(trades)
        self.count += len(trades)
        for observer in self.observers:
            observer(trades)
        if self.count % _HALF < len(trades):
            for reader in self.turnover_observers:
                reader()

    def merge(self, history: Sequence[Trade]) -> None:
        """Append the part of a venue's recent history (oldest first) that is not here yet.

        Trades have no ids and can be identical, so those of the newest known instant are matched by count.
        """
        newest = self.trades[-1].time if self.trades else 0
        known = Counter(takewhile(lambda trade: trade.time == newest, reversed(self.trades)))
        fresh = []
        for trade in history:
            if known[trade]:
                known[trade] -= 1
            elif trade.time >= newest:
                fresh.append(trade)
        if fresh:
            self.add(fresh)

    def since(self, count: int) -> list[Trade]:
        """The trades added after the first `count`, oldest first, as far as they are still held."""
        return list(islice(reversed(self.trades), max(0, self.count - count)))[::-1]
