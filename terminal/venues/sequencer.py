"""Joins numbered book updates to snapshots that are fetched apart from them. No I/O and no clock."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from operator import itemgetter

from terminal.core.book import Book, BookError, BookState, Levels

BUFFER = 2_000  # updates; a snapshot that is older than all of them is fetched again
CUT_AT = 50  # a snapshot's side with this many levels may have been cut short
MARGIN = 10  # with fewer known levels left on such a side, the market has drifted to its edge

_LIVE = BookState.LIVE  # looking an enum's member up is slow on Python 3.11

Update = tuple[int, Levels, Levels, int]  # number, bids, asks, time; a snapshot has the same form


class Sequencer:
    """While `wanted` is true, its owner calls `begin`, fetches a snapshot, and reports with the ticket.

    The newest unbroken run of updates is kept even while the book is live. That tells a duplicate from a restarted
    sequence, and lets a fresh snapshot replace a live book without a pause.

    An update may stand for a range of numbers, and then has the last of them. Its sizes are absolute, so it can be
    applied to a book of any number in that range.
    """

    def __init__(
        self,
        book: Book,
        wake: Callable[[], None],
        cut_at: int = CUT_AT,
        margin: int = MARGIN,
        *,
        depth: int = 0,
        lost: str = "",
    ) -> None:
        """Give `depth` if the venue keeps only that many best levels up to date.

        `lost` is the reason to show after a gap.
        """
        self.book = book
        self.wanted = False
        self.number = 0  # the book's sequence number, while it is live
        self.heard: int | None = None  # the number of the newest update
        self.cut_at, self.margin = cut_at, margin  # for the next snapshot
        self._wake, self._depth, self._lost = wake, depth, lost
        self._run: deque[Update] = deque(maxlen=BUFFER)
        self._run_start = 0  # the first number of its first update
        self._subscribed = False
        self._ticket = 0
        # True if the fetch began after an update came, so that its snapshot cannot be from before a restart.
        self._vouched = False
        self._least_bids = self._least_asks = 0

    def start(self) -> None:
        """The subscription has been sent."""
        self.stop("waiting for a snapshot", BookState.SYNCING)
        self._subscribed = True
        self._want()

    def stop(self, reason: str, state: BookState = BookState.STALE) -> None:
        """The subscription is gone. A fetch that is under way no longer counts."""
        self._subscribed = self.wanted = False
        self._ticket += 1
        self._run.clear()
        self.heard = None
        self.book.lose(reason, state)

    def distrust(self, reason: str) -> None:
        """Drop the book, and ignore any snapshot that is on its way."""
        self._ticket += 1
        self._resync(reason)

    def refresh(self) -> None:
        """Have a new snapshot replace a live book."""
        if self.book.live:
            self._want()

    def on_update(self, update: Update, first: int | None = None) -> None:
        """Take an update. If it covers a range of numbers, `first` is the first of them."""
        if first is None:
            first = update[0]
        if first - 1 != self.heard and not self._is_new(update, first):
            return
        self._run.append(update)
        self.heard = update[0]
        if self.book.state is _LIVE:
            self._apply(update, first)

    def begin(self) -> int:
        self.wanted, self._vouched = False, bool(self._run)
        self._ticket += 1
        if not self.book.live:
            self.book.lose(self.book.reason, BookState.SYNCING)
        return self._ticket

    def on_failure(self, ticket: int, reason: str) -> None:
        if ticket != self._ticket:
            return
        if self.book.live and self.heard is not None and self.heard >= self.number:
            self._want()  # the stream still carries the book; only its range is narrowing
        else:
            self._resync(reason)

    def on_snapshot(self, ticket: int, snapshot: Update) -> None:
        number, bids, asks, time = snapshot
        if ticket != self._ticket:
            return
        start = self._run[0][0] if len(self._run) == BUFFER else self._run_start
        if self._run and number + 1 < start:
            self.on_failure(ticket, "the snapshot is older than the updates")
            return
        lowest = min(bids)[0] if len(bids) >= self.cut_at and not self._depth else None
        highest = max(asks)[0] if len(asks) >= self.cut_at and not self._depth else None
        self._least_bids, self._least_asks = (0 if edge is None else self.margin for edge in (lowest, highest))
        self.number, self.wanted = number, False
        try:
            self.book.snapshot(bids, asks, time, depth=self._depth, edges=(lowest, highest))
        except BookError as error:
            self._resync(str(error))
        for update in self._run:
            if self.book.live and (update[0] > number or update[0] == self.heard):
                self._apply(update, start)

    def _is_new(self, update: Update, first: int) -> bool:
        """Judge an update whose number does not follow the last one's. Returns False if it is to be dropped."""
        if not self._subscribed:
            return False
        if self.heard is not None and first <= self.heard:
            if update[0] > self.heard:  # the ranges overlap
                return True
            if self._run[bisect_left(self._run, update[0], key=itemgetter(0))][:3] == update[:3]:
                return False
            self.distrust("the sequence has restarted")
        self._run.clear()
        self._run_start = first
        return True

    def _apply(self, update: Update, first: int) -> None:
        number, bids, asks, time = update
        if first - 1 <= self.number < number:
            book = self.book
            self.number = number
            try:
                book.update(bids, asks, time)
            except BookError as error:
                self._resync(str(error))
                return
            if len(book.bids.sizes) < self._least_bids or len(book.asks.sizes) < self._least_asks:
                self._near_edge()
        elif number > self.number:
            self._resync(self._lost or f"update {self.number + 1} is missing")
        elif number < self.number and not self._vouched:
            self._want()  # the stream trails the snapshot, or has restarted since; a second snapshot tells which

    def _near_edge(self) -> None:
        if (self._least_bids and not self.book.bids) or (self._least_asks and not self.book.asks):
            self._resync("the market has left the snapshot's range")
        else:
            self._want()

    def _resync(self, reason: str) -> None:
        if self._subscribed:
            self.book.lose(reason)
            self._want()

    def _want(self) -> None:
        self.wanted = True
        self._wake()
