"""Resting and traded size by row, kept at a cost that does not grow with the book or the tape."""

from collections import Counter

from terminal.core.book import Book, Levels
from terminal.core.instrument import Side
from terminal.core.tape import Tape

BACKLOG = 2000  # updates between two frames, at most
MAX_PRICES = 50_000  # of traded volume on a side; past this, the half that is furthest from the last trade goes


class Depth:
    """The book's visible rows. Each frame applies the changes or reads the visible levels, whichever are fewer."""

    def __init__(self, book: Book) -> None:
        self.rows: tuple[dict[int, int], dict[int, int]] = {}, {}  # bids and asks
        self.outages = 0  # rises whenever the book stops being live, however briefly
        self._book = book
        self._levels: tuple[dict[int, int], dict[int, int]] = {}, {}
        self._window = 0, 0, 0
        self._updates: list[tuple[Levels, Levels]] = []
        self._room = 0  # for further updates; once it is used up, reading the visible levels again is cheaper
        self._version = book.version  # at the last read
        book.state_observers.append(self._on_state)

    def close(self) -> None:
        self._book.state_observers.remove(self._on_state)
        self._listen(False)

    def _on_state(self) -> None:
        self._room = 0
        self.outages += not self._book.live

    def _on_update(self, update: tuple[Levels, Levels] | None) -> None:
        if update and self._room:
            self._room -= 1
            self._updates.append(update)

    def _listen(self, wanted: bool) -> None:
        observers = self._book.observers
        if wanted != (self._on_update in observers):
            (observers.append if wanted else observers.remove)(self._on_update)

    def read(self, bottom: int, top: int, step: int) -> None:
        book, low, high = self._book, bottom * step, (top + 1) * step - 1
        # A moving window drops its far levels without an update.
        patch = self._room and self._window == (low, high, step) and not book.depth
        for index, side in enumerate((book.bids, book.asks)):
            rows, levels, sizes = self.rows[index], self._levels[index], side.sizes
            if patch:
                prices = [price for update in self._updates for price, _ in update[index] if low <= price <= high]
            else:
                rows.clear()
                levels.clear()
                prices = [price for price, _ in side.between(low, high)]
            for price in prices:
                size, row = sizes.get(price, 0), price // step
                rows[row] = rows.get(row, 0) + size - levels.pop(price, 0)
                if size:
                    levels[price] = size
        self._updates.clear()
        room = min(BACKLOG, sum(map(len, self._levels)))
        storm = book.version - self._version > room  # then even hearing of each update costs too much
        self._window, self._version, self._room = (low, high, step), book.version, 0 if storm else room
        self._listen(not storm)


class Traded:
    """Volume by the taker's side, from the oldest trade that the tape held at the start."""

    def __init__(self, tape: Tape) -> None:
        self.rows: dict[Side, Counter[int]] = {side: Counter() for side in Side}
        self._prices: dict[Side, Counter[int]] = {side: Counter() for side in Side}
        self._tape, self._count, self._step = tape, 0, 1

    def clear(self) -> None:
        self._count = self._tape.count
        for totals in (*self.rows.values(), *self._prices.values()):
            totals.clear()

    def read(self, step: int) -> None:
        regroup, self._step = step != self._step, step
        for trade in self._tape.since(self._count):
            prices = self._prices[trade.side]
            prices[trade.price] += trade.size
            self.rows[trade.side][trade.price // step] += trade.size
            if len(prices) > MAX_PRICES:
                _keep_near(prices, trade.price)
                regroup = True
        self._count = self._tape.count
        for side in Side if regroup else ():
            rows = self.rows[side] = Counter()
            for price, size in self._prices[side].items():
                rows[price // step] += size


def _keep_near(prices: Counter[int], last: int) -> None:
    for price in sorted(prices, key=lambda price: abs(price - last))[MAX_PRICES // 2 :]:
        del prices[price]
