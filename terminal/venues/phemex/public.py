"""One connection's books, trades, candles and tickers."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

import msgspec

from terminal.core.book import Book, BookError, BookState
from terminal.core.market import Market, Ticker
from terminal.core.tape import Tape
from terminal.venues.config import Timing
from terminal.venues.phemex.catalogue import Catalogue
from terminal.venues.phemex.codes import BAD_ARGUMENT, describe
from terminal.venues.phemex.frames import (
    PING,
    Fault,
    PublicFrame,
    Sides,
    decode_public,
    to_candles,
    to_ticker,
    to_trades,
)
from terminal.venues.transport.backlog import OVERLOADED
from terminal.venues.transport.health import Link
from terminal.venues.transport.stream import Stream

_WAITING = "waiting for a snapshot"


class Topic(NamedTuple):
    channel: Literal["orderbook", "trade", "kline", "spot_market24h"]
    symbol: str = ""
    interval: int = 0


@dataclass(slots=True)
class _Feed:
    book: Book
    full: bool
    sequence: int = 0
    muted: bool = False  # its subscription is ending, so a snapshot still on its way would never be updated


class PublicStream(Stream[Topic]):
    pace = 0.06  # 20 requests a second are allowed, pings included
    book_mark = b'"book"'

    def __init__(
        self,
        url: str,
        timing: Timing,
        catalogue: Catalogue,
        full_book: bool,
        on_ticker: Callable[[Ticker], None],
        notice: Callable[[str], None],
    ) -> None:
        super().__init__(url, timing)
        self._catalogue, self._full_book, self._on_ticker, self._notice = catalogue, full_book, on_ticker, notice
        self._feeds: dict[str, _Feed] = {}
        self._tapes: dict[str, Tape] = {}  # by symbol, for speed
        self._markets: dict[Topic, Market] = {}
        self._ids = count(1)
        self._unanswered: dict[Topic, int] = {}

    def attach(self, topic: Topic, market: Market) -> None:
        """Say which market receives a wanted topic's data."""
        self._markets[topic] = market
        if topic.channel == "orderbook":
            self._feeds[topic.symbol] = _Feed(market.book, self._full_book)
            if (health := self.health()).link in (Link.DOWN, Link.FAILED):
                market.book.lose(health.detail)
        elif topic.channel == "trade":
            self._tapes[topic.symbol] = market.tape

    def drop(self, topic: Topic) -> None:
        super().drop(topic)
        self._markets.pop(topic, None)
        self._unanswered.pop(topic, None)
        if topic.channel == "orderbook" and (feed := self._feeds.pop(topic.symbol, None)):
            feed.book.lose("no longer watched")
        elif topic.channel == "trade":
            self._tapes.pop(topic.symbol, None)

    def heartbeat(self) -> object:
        return PING

    def on_down(self, reason: str) -> None:
        for feed in self._feeds.values():
            feed.book.lose(reason)

    def withheld(self, topic: Topic) -> bool:
        return self.shedding and topic.channel == "orderbook"

    def on_shedding(self) -> None:
        super().on_shedding()
        for feed in self._feeds.values() if self.shedding else ():
            feed.muted = True
            feed.book.lose(OVERLOADED)

    async def subscribe(self, topic: Topic) -> None:
        params: list[object] = [part for part in (topic.symbol, topic.interval) if part]
        if topic.channel == "orderbook" and (feed := self._feeds.get(topic.symbol)):
            feed.muted = False
            if not feed.book.live:
                feed.book.lose(_WAITING, BookState.SYNCING)
            if feed.full:
                params.append(True)
        self._unanswered[topic] = number = next(self._ids)
        await self.send({"id": number, "method": f"{topic.channel}.subscribe", "params": params})

    async def unsubscribe(self, topic: Topic) -> None:
        """End a subscription.

        Phemex can only stop every book of a connection, or every interval of a symbol, so the others are subscribed
        again.
        """
        books = topic.channel == "orderbook"
        self.subscribed -= {
            other
            for other in self.subscribed
            if other.channel == topic.channel and (books or other.symbol == topic.symbol)
        }
        if books:
            for feed in self._feeds.values():
                feed.muted = True
                if feed.book.live:
                    feed.book.lose(_WAITING, BookState.SYNCING)
        params = [topic.symbol] if topic.symbol and not books else []
        await self.send({"id": next(self._ids), "method": f"{topic.channel}.unsubscribe", "params": params})

    def on_first_data_due(self, topic: Topic) -> None:
        feed = self._feeds.get(topic.symbol) if topic.channel == "orderbook" else None
        if feed and feed.book.state is BookState.SYNCING:
            self._resync(topic.symbol, f"no snapshot came within {self.timing.first_data:g} s")

    def on_frame(self, frame: bytes) -> None:
        try:
            message = decode_public(frame)
        except msgspec.ValidationError as error:
            self._on_misshapen(msgspec.json.decode(frame), error)
            return
        sides = message.book
        if sides is None:
            self._on_other(message)
            return
        feed = self._feeds.get(message.symbol)
        # Symbols share a counter, so a gap in the sequence is no loss. Only a step back is.
        if (
            feed is not None
            and message.type == "incremental"
            and message.sequence >= feed.sequence
            and message.depth == feed.book.depth
        ):
            feed.sequence = message.sequence
            try:
                feed.book.update(sides.bids, sides.asks, message.timestamp)
            except BookError as error:
                self._resync(message.symbol, str(error))
        else:
            self._on_book(message, sides, feed)

    def _on_book(self, message: PublicFrame, sides: Sides, feed: _Feed | None) -> None:
        """Any book frame but a regular update."""
        if feed is None:
            if message.symbol not in self._catalogue.by_symbol:
                raise ValueError("a book frame names no known market")
            return
        book = feed.book
        if feed.muted or (message.type == "incremental" and not book.live):
            return
        try:
            if message.type not in ("snapshot", "incremental") or message.sequence < 0:
                raise BookError("a book frame has no type or no sequence number")
            if message.type == "snapshot":
                book.snapshot(sides.bids, sides.asks, message.timestamp, depth=message.depth or 0)
            elif message.sequence < feed.sequence:
                raise BookError("the sequence number went back")
            elif message.depth is not None:
                raise BookError("the depth changed without a snapshot")
            else:
                book.update(sides.bids, sides.asks, message.timestamp)
            feed.sequence = message.sequence
        except BookError as error:
            self._resync(message.symbol, str(error))

    def _on_other(self, message: PublicFrame) -> None:
        try:
            if message.trades is not None:
                if tape := self._tapes.get(message.symbol):
                    # Each subscription starts with the recent history, part of which is on the tape already.
                    (tape.merge if message.type == "snapshot" else tape.add)(to_trades(message.trades))
            elif message.kline is not None:
                for interval in {row.interval for row in message.kline}:
                    if market := self._markets.get(Topic("kline", message.symbol, interval)):
                        market.candles(interval).put(to_candles(message.kline, interval))
            elif (row := message.spot_market24h) is not None:
                if instrument := self._catalogue.by_symbol.get(row.symbol):
                    self._on_ticker(to_ticker(row, instrument, message.timestamp))
            elif message.error is not None:
                self._on_refusal(message.id, message.error)
            elif message.depth is not None:
                self._resync(message.symbol, "a book frame has no levels")
        except ValueError as error:
            self._fetch_again("trade" if message.trades else "kline", message.symbol, error)

    def _on_misshapen(self, message: object, error: Exception) -> None:
        """Handle valid JSON of the wrong shape.

        If it shows which subscription it belongs to, only that one is renewed.
        """
        if not isinstance(message, dict):
            return
        symbol = str(message.get("symbol"))
        if "book" in message:
            if symbol not in self._catalogue.by_symbol:
                raise error
            self._resync(symbol, f"a book frame is unreadable ({error})")
        elif "trades" in message or "kline" in message:
            self._fetch_again("trade" if "trades" in message else "kline", symbol, error)

    def _on_refusal(self, number: int | None, fault: Fault) -> None:
        reason = describe(fault.code, fault.message[:100])
        for topic in [topic for topic, asked in self._unanswered.items() if asked == number]:
            self._notice(f"Phemex refused the subscription {topic.channel} {topic.symbol}: {reason}")
            if topic.channel == "orderbook":
                feed = self._feeds[topic.symbol]
                feed.full &= fault.code != BAD_ARGUMENT  # the 30-level book is better than none
                feed.book.lose(reason)
            self.retry(topic)

    def _resync(self, symbol: str, reason: str) -> None:
        if (feed := self._feeds.get(symbol)) and not feed.muted:
            feed.muted = True
            feed.book.lose(reason)
            self.refresh(Topic("orderbook", symbol))

    def _fetch_again(self, channel: str, symbol: str, error: Exception) -> None:
        """Subscribe again after an unreadable frame. The history that opens the new subscription makes up for it."""
        for topic in self._markets:
            if (topic.channel, topic.symbol) == (channel, symbol):
                self._notice(f"A {channel} frame for {symbol} is unreadable ({error})")
                self.refresh(topic)
