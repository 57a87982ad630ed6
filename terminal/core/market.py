"""The public state of one market, which its connector writes and panels read."""

from decimal import Decimal

from msgspec import Struct

from terminal.core.book import Book
from terminal.core.candles import CandleSeries
from terminal.core.instrument import Instrument
from terminal.core.tape import Tape


class Ticker(Struct, frozen=True, gc=False):
    """The last 24 hours. None stands for what the venue does not give."""

    pair: str
    last: Decimal | None
    open: Decimal | None = None
    high: Decimal | None = None
    low: Decimal | None = None
    bid: Decimal | None = None
    ask: Decimal | None = None
    volume: Decimal | None = None  # in the base currency
    time: int = 0


class Market:
    def __init__(self, instrument: Instrument) -> None:
        self.instrument = instrument
        self.book = Book()
        self.tape = Tape()
        self.series: dict[int, CandleSeries] = {}
        self.epoch = 0  # rises when time jumps, as in a replay: drop whatever was derived from earlier data

    def candles(self, interval: int) -> CandleSeries:
        if interval not in self.series:
            self.series[interval] = CandleSeries(interval)
        return self.series[interval]

    def forget(self) -> None:
        """Drop the trades and candles, and start a new epoch."""
        self.tape.trades.clear()
        for series in self.series.values():
            series.clear()
        self.epoch += 1

    @property
    def mid(self) -> Decimal | None:
        """Halfway between the best bid and ask of a live book."""
        bid, ask = self.book.bids.best, self.book.asks.best
        if not self.book.live or bid is None or ask is None:
            return None
        return self.instrument.price(bid + ask) / 2
