"""The one socket that all market data shares."""

import asyncio
from collections import deque
from collections.abc import Callable
from itertools import count

from msgspec import ValidationError

from terminal.core.numbers import MILLISECOND
from terminal.venues.binance.feeds import BookFeed, CandleFeed, Feed, TapeFeed, TickerFeed
from terminal.venues.binance.frames import (
    INTERVALS,
    Depth,
    Event,
    Fault,
    Head,
    KlineEvent,
    TradeEvent,
    decode_combined,
    decode_event,
    to_levels,
    unwrap,
)
from terminal.venues.binance.relay import Line, Relay
from terminal.venues.config import Timing
from terminal.venues.errors import Rejected
from terminal.venues.redact import one_line
from terminal.venues.transport.backlog import OVERLOADED
from terminal.venues.transport.health import Link
from terminal.venues.transport.tasks import Tasks
from terminal.venues.transport.wire import UNREADABLE, decode

MOST_STREAMS = 1024
HELD_FRAMES = 20_000
TICKERS = "!miniTicker@arr"


def book_stream(symbol: str) -> str:
    return f"{symbol.lower()}@depth@100ms"


def trade_stream(symbol: str) -> str:
    return f"{symbol.lower()}@aggTrade"


def candle_stream(symbol: str, interval: int) -> str:
    return f"{symbol.lower()}@kline_{INTERVALS[interval]}"


class Feeds:
    """What is wanted, by the stream's name. It outlives connections, and gives each event to its feed."""

    def __init__(self, notice: Callable[[str], None], on_change: Callable[[], None]) -> None:
        self.wanted: dict[str, Feed] = {}
        self.books: dict[str, BookFeed] = {}  # by symbol, for speed
        self.running: dict[str, asyncio.Task[None]] = {}
        self.tasks = Tasks()
        self._notice, self._on_change = notice, on_change

    def run(self, name: str) -> None:
        self.running[name] = self.tasks.spawn(self.wanted[name].run())
        self.running[name].add_done_callback(lambda _: self._on_change())

    def stop(self, name: str, reason: str) -> None:
        if task := self.running.pop(name, None):
            task.cancel()
        self.wanted[name].lose(reason)

    def on_event(self, event: Event) -> None:
        """Any but a book's."""
        try:
            if isinstance(event, TradeEvent):
                if isinstance(feed := self.wanted.get(trade_stream(event.symbol)), TapeFeed):
                    feed.on_trade(event)
            elif isinstance(event, KlineEvent):
                name = f"{event.symbol.lower()}@kline_{event.kline.interval}"
                if isinstance(feed := self.wanted.get(name), CandleFeed):
                    feed.on_kline(event)
            elif isinstance(event, list) and isinstance(feed := self.wanted.get(TICKERS), TickerFeed):
                for row in event:
                    feed.on_row(row)
        except UNREADABLE as error:
            self.on_unreadable(error)

    def on_unreadable(self, error: Exception) -> None:
        """The next trade's number shows the gap, and the next candle or ticker replaces the one that was lost."""
        self._notice(f"A trade, candle or ticker from Binance is unreadable ({error})")

    def on_unreadable_book(self, symbol: object, error: Exception) -> None:
        """It costs only its own book, if that can be told."""
        if not isinstance(symbol, str) or symbol not in self.books:
            raise error
        self.books[symbol].sequencer.distrust(one_line(f"an unreadable book frame ({error})"))


class PublicLine(Line):
    book_mark = b'"depthUpdate"'

    def __init__(self, url: str, timing: Timing, feeds: Feeds) -> None:
        super().__init__(url, timing)
        self.changed = asyncio.Event()
        self._feeds, self._books = feeds, feeds.books
        self._subscribed: set[str] = set()
        self._held: deque[bytes] = deque(maxlen=HELD_FRAMES)  # what came while another line was in charge
        self._ids = count(1)

    def take_charge(self) -> None:
        super().take_charge()
        for name in self._feeds.running.keys() - (self._subscribed & self._wanted()):
            self._feeds.stop(name, "waiting for a snapshot")
        for feed in self._books.values():
            feed.seen = feed.sequencer.heard or -1
        try:
            while self._held:
                self.on_frame(self._held.popleft())
        except UNREADABLE as error:
            self.reconnect(f"an unreadable frame ({error})")
        self.changed.set()

    def on_down(self, reason: str) -> None:
        self._subscribed.clear()
        self._held.clear()
        super().on_down(reason)

    def on_shedding(self) -> None:
        if self.in_charge:
            for name in self._feeds.wanted.keys() - self._wanted():
                self._feeds.stop(name, OVERLOADED)
        self.changed.set()

    def _wanted(self) -> set[str]:
        return {name for name, feed in self._feeds.wanted.items() if not (self.shedding and isinstance(feed, BookFeed))}

    async def keep_subscribed(self) -> None:
        while True:
            self.changed.clear()
            self._run_feeds()
            if gone := self._subscribed - self._wanted():
                self._subscribed -= gone
                await self._request("UNSUBSCRIBE", gone)
            elif new := self._wanted() - self._subscribed:
                await self._request("SUBSCRIBE", new)
                self._subscribed |= new
                self._run_feeds()
            else:
                self.mark_ready()
                await self.changed.wait()
                continue
            if self._subscribed >= self._wanted():
                self.mark_ready()
            await asyncio.sleep(self.timing.minute / 120)  # two requests a second, each for any number of streams

    def on_frame(self, frame: bytes) -> None:
        try:
            event = decode_combined(frame).data
        except ValidationError:
            if (other := self._read_other(frame)) is None:
                return
            event = other
        if not self.in_charge:
            self._held.append(frame)
        elif type(event) is not Depth:
            self._feeds.on_event(event)
        elif (feed := self._books.get(event.symbol)) and event.last > feed.seen:
            feed.seen = -1
            try:
                bids = to_levels(event.bids) if event.bids else ()
                asks = to_levels(event.asks) if event.asks else ()
            except UNREADABLE as error:
                self._feeds.on_unreadable_book(event.symbol, error)
            else:
                feed.sequencer.on_update((event.last, bids, asks, event.time * MILLISECOND), event.first)

    def _read_other(self, frame: bytes) -> Event | None:
        """A raw frame's event. A reply, a notice or a misshapen event is dealt with here."""
        body = unwrap(frame)
        try:
            event: Event = decode_event(body)
        except ValidationError as error:
            if body.lstrip().startswith(b"{"):
                self._on_head(decode(body, Head), error)
            return None
        return event

    def _on_head(self, head: Head, error: Exception) -> None:
        if head.kind == "serverShutdown":
            self.ending.set()
        elif head.kind == "depthUpdate":
            self._feeds.on_unreadable_book(head.symbol, error)
        elif head.kind in ("aggTrade", "kline"):
            self._feeds.on_unreadable(error)
        elif head.kind is None:
            self.answer(str(head.id), head.error or (None if head.code is None else Fault(head.code, head.msg)))

    def _run_feeds(self) -> None:
        feeds = self._feeds
        for name in self._wanted() if self.in_charge else ():
            if name in feeds.running and feeds.running[name].done():
                del feeds.running[name]
                self._subscribed.discard(name)
            elif name in self._subscribed and name not in feeds.running:
                feeds.run(name)

    async def _request(self, method: str, names: set[str]) -> None:
        number = next(self._ids)
        if fault := await self.ask(str(number), {"method": method, "params": sorted(names), "id": number}):
            raise Rejected(f"Binance refused a subscription (code {fault.code}: {fault.msg})")


class PublicStream:
    def __init__(self, url: str, timing: Timing, notice: Callable[[str], None]) -> None:
        self.feeds = Feeds(notice, self._on_change)
        self.relay = Relay(lambda: PublicLine(url, timing, self.feeds), self._on_gap)

    def want(self, feeds: dict[str, Feed]) -> None:
        """Raises Rejected, adding none, if the socket is full."""
        if len(self.feeds.wanted.keys() | feeds.keys()) > MOST_STREAMS:
            raise Rejected(f"The venue allows {MOST_STREAMS:,} subscriptions; close a panel")
        self.drop(*feeds)
        for name, feed in feeds.items():
            self.feeds.wanted[name] = feed
            if isinstance(feed, BookFeed):
                self.feeds.books[feed.symbol] = feed
            if (health := self.relay.health()).link in (Link.DOWN, Link.FAILED):
                feed.lose(health.detail)

    def drop(self, *names: str) -> None:
        for name in self.feeds.wanted.keys() & names:
            self.feeds.stop(name, "no longer watched")
            if isinstance(feed := self.feeds.wanted.pop(name), BookFeed):
                del self.feeds.books[feed.symbol]
        self._on_change()

    async def close(self) -> None:
        await self.relay.close()
        await self.feeds.tasks.close()

    def _on_change(self) -> None:
        for line in self.relay.lines:
            line.changed.set()

    def _on_gap(self, reason: str) -> None:
        for name in list(self.feeds.wanted):
            self.feeds.stop(name, reason)
