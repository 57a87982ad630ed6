"""What a recording holds. `at` is when the terminal learnt of it, by the venue's clock; numbers are in units."""

import contextlib
from collections.abc import Iterable, Sequence

from msgspec import Struct

from terminal.core.book import Book, BookError, BookState, Level
from terminal.core.candles import MINUTE, Candle, CandleSeries
from terminal.core.instrument import Instrument, Side
from terminal.core.market import Market
from terminal.core.numbers import exact
from terminal.core.tape import Trade

INTERVAL = MINUTE  # of the recorded candles


class Head(Struct, frozen=True, kw_only=True):
    venue: str  # its title
    instrument: Instrument
    streams_book: bool
    firm_book: bool
    public_trades: bool
    checked_book: bool = False  # a recording that does not say so vouches for nothing
    untested: bool = False

    def __post_init__(self) -> None:
        each = self.instrument
        for number in (each.amount_step, each.min_size, each.max_size, each.min_value, each.max_value):
            exact(number or 0)
        if max(abs(exact(each.maker_fee)), abs(exact(each.taker_fee))) >= 1:
            raise ValueError("a fee is out of range")


class Update(Struct, tag="u", array_like=True, gc=False):
    at: int
    time: int
    bids: Sequence[Level]
    asks: Sequence[Level]

    def apply(self, market: Market, candles: CandleSeries) -> None:
        market.book.update(self.bids, self.asks, self.time)


class Whole(Struct, tag="b", array_like=True, gc=False):
    """The book after a snapshot or a change of state."""

    at: int
    time: int
    bids: list[Level]
    asks: list[Level]
    state: BookState
    reason: str
    depth: int
    edges: tuple[int | None, int | None]

    @classmethod
    def of(cls, at: int, book: Book) -> "Whole":
        bids, asks = list(book.bids.sizes.items()), list(book.asks.sizes.items())
        return cls(at, book.time, bids, asks, book.state, book.reason, book.depth, book.snapshot_edges)

    def apply(self, market: Market, candles: CandleSeries) -> None:
        book = market.book
        if self.state is BookState.LIVE:
            book.snapshot(self.bids, self.asks, self.time, depth=self.depth, edges=self.edges)
            return
        # Hide this from observers, since the book was never live with these levels.
        observers = book.observers, book.state_observers
        book.observers, book.state_observers = [], []
        with contextlib.suppress(BookError):  # a crossed book may be the very reason that it was not live
            book.snapshot(self.bids, self.asks, self.time, depth=self.depth, edges=self.edges)
        book.lose("")
        book.time = self.time
        book.observers, book.state_observers = observers
        book.lose(self.reason, self.state)


class Trades(Struct, tag="t", array_like=True, gc=False):
    at: int
    rows: list[tuple[int, Side, int, int]]

    @classmethod
    def of(cls, at: int, trades: Iterable[Trade]) -> "Trades":
        return cls(at, [(trade.time, trade.side, trade.price, trade.size) for trade in trades])

    def apply(self, market: Market, candles: CandleSeries) -> None:
        market.tape.add([Trade(*row) for row in self.rows])


class Candles(Struct, tag="c", array_like=True, gc=False):
    at: int
    rows: list[tuple[int, int, int, int, int, int]]

    @classmethod
    def of(cls, at: int, candles: Iterable[Candle]) -> "Candles":
        return cls(at, [(each.start, each.open, each.high, each.low, each.close, each.volume) for each in candles])

    def apply(self, market: Market, candles: CandleSeries) -> None:
        candles.put([Candle(*row) for row in self.rows])


Event = Update | Whole | Trades | Candles


def key_frame(at: int, market: Market, candles: Sequence[Candle], trades: int) -> list[Event]:
    """All that it takes to start playing here. The book comes last, so that the trades are history when it is live."""
    tape = market.tape
    return [Trades.of(at, tape.since(tape.count - trades)), Candles.of(at, candles), Whole.of(at, market.book)]
