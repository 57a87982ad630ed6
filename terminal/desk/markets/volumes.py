"""Each watched market's traded volume, for profiles and the cumulative delta, and how much of it is known."""

import asyncio
from collections import Counter, deque
from collections.abc import AsyncIterator
from itertools import takewhile
from math import inf
from typing import Literal, NamedTuple

from terminal.core.candle_table import START, CandleTable
from terminal.core.candles import DAY, MINUTE
from terminal.core.instrument import Instrument
from terminal.core.market import Market
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade
from terminal.core.trade_log import TradeLog
from terminal.core.volume_profile import Profile, profile_of
from terminal.desk.markets.candles import CandleFeeds
from terminal.desk.markets.candles.feed import CandleFeed
from terminal.venues.contract import Connector
from terminal.venues.errors import VenueError
from terminal.venues.transport.tasks import Tasks

PAST_PAGES = 20  # of the venue's past trades at most
MOST_GAPS = 100  # that are remembered; older ones are joined
Span = Literal["session", "visible"]


async def past_pages(connector: Connector, instrument: Instrument, before: int) -> AsyncIterator[list[Trade]]:
    """The venue's trades before that time, the newest page first. Raises VenueError."""
    for _ in range(PAST_PAGES):
        if not (page := await connector.past_trades(instrument, before)):
            return
        yield page
        before = page[0].time


class View(NamedTuple):
    """A span of time, and the candles that stand in where its trades are not held."""

    start: float
    end: float
    candles: CandleTable


class Basis(NamedTuple):
    """What a figure rests on. With every field at its default, that is all the trades of its time."""

    estimated_until: float = 0  # candles stand in for the trades before this second; inf for all of them
    unknown_until: float = 0  # nothing is known before this second
    gaps: bool = False  # trades may have been missed
    failure: str = ""  # why earlier trades could not be read


class Volume:
    """Whoever holds it calls `update` a few times a second."""

    def __init__(self, market: Market, connector: Connector, candles: CandleFeeds, tasks: Tasks) -> None:
        self.market, self._connector, self._candles, self._tasks = market, connector, candles, tasks
        self.view: View | None = None  # what the chart that was last used shows
        self._minutes: tuple[CandleFeed, CandleTable] | None = None
        self._filling: asyncio.Task[None] | None = None
        self._restart()
        market.book.state_observers.append(self._on_book)

    def _restart(self) -> None:
        self._stop_loading()
        self.log = TradeLog(self.market.instrument)
        self._epoch, self._read, self._failure = self.market.epoch, 0, ""
        self._first = 0, 0  # the instant of the first trade, and how many of that instant are held
        self._gaps: deque[tuple[float, float]] = deque()
        self._was_live, self._broken = self.market.book.live, False  # at some time; and not since the last update
        self._whole_at = self.now()  # when trades were last known to be arriving

    def close(self) -> None:
        self.market.book.state_observers.remove(self._on_book)
        self._stop_loading()

    def _on_book(self) -> None:
        self._broken |= self._was_live and not self.market.book.live
        self._was_live |= self.market.book.live

    def _stop_loading(self) -> None:
        if self._filling:
            self._filling.cancel()
        if self._minutes:
            self._minutes[1].close()
            self._candles.release(self._minutes[0])
        self._minutes = self._filling = None

    def update(self) -> None:
        if self._epoch != self.market.epoch:
            self._restart()
        tape, now = self.market.tape, self.now()
        trades = tape.since(self._read)
        if self.log.data.size and (self._broken or len(trades) < tape.count - self._read):
            joined = self._gaps and self._gaps[-1][1] >= self._whole_at
            self._gaps.append((self._gaps.pop()[0] if joined else self._whole_at, now))
            if len(self._gaps) > MOST_GAPS:
                self._gaps.appendleft((self._gaps.popleft()[0], self._gaps.popleft()[1]))
        elif trades and not self.log.data.size:
            self._first = trades[0].time, len(list(takewhile(lambda trade: trade.time == trades[0].time, trades)))
        self._read, self._whole_at = tape.count, now
        self._broken &= not self.market.book.live
        self.log.add(trades)
        if self._minutes:
            self._minutes[0].update()
            self._minutes[1].update()

    def want_past(self) -> None:
        """Read the venue's earlier trades in the background, once, if it has any."""
        if self._filling is None and self.log.data.size and self._connector.capabilities.past_trades:
            self._filling = self._tasks.spawn(self._fill())

    def session(self) -> View:
        """Since midnight UTC."""
        if self._epoch != self.market.epoch:
            self.update()
        if self._minutes is None:
            feed = self._candles.hold(self.market, MINUTE)
            self._minutes = feed, CandleTable(feed.series, self.market.instrument)
            self._minutes[1].update()
        midnight = self.now() // DAY * DAY
        self._minutes[0].want(midnight)
        return View(midnight, midnight + DAY, self._minutes[1])

    def basis(self, start: float, end: float) -> Basis:
        """Of a figure that is made from the trades of that time alone."""
        since = self.log.since
        gaps = any(began < end and ended >= start for began, ended in self._gaps)
        return Basis(0, since, gaps, self._failure) if since > start else Basis(gaps=gaps)

    def profile(self, view: View, step: int) -> tuple[Profile | None, Basis]:
        """Of the whole candles that begin in the view, in rows of `step` ticks."""
        self.want_past()
        (start, end, table), since = view, self.log.since
        starts, first, last = table.data[START], table.index(start), table.index(end)
        if first < last:
            start = starts[first] if first else start
            end = starts[last] if last < len(starts) else end
        lacking = min(last, table.index(since))
        if not starts.size or starts[0] + table.interval >= since:  # the candles know no more than the trades
            lacking = first
        candles, basis = table.data[:, first:lacking], self.basis(start, end)
        if candles.size:
            unknown = starts[0] if starts[0] >= start + table.interval else 0
            start = candles[START, -1] + table.interval
            until = start if start < min(end, self.now()) else inf
            basis = Basis(until, unknown, self.basis(start, end).gaps, basis.failure)
        return profile_of(self.log.between(start, end), candles, float(self.market.instrument.tick), step), basis

    def now(self) -> float:
        return self._connector.clock.now() / SECOND

    async def _fill(self) -> None:
        """The first page includes the instant at which the tape begins, of which the tape may have only a part."""
        instant, held = self._first
        try:
            async for page in past_pages(self._connector, self.market.instrument, instant + 1):
                shared = sum(trade.time == instant for trade in page)
                if self.log.since > instant // SECOND + 1:  # the log is full, and has moved on
                    return
                self.log.add_earlier(page[: len(page) - min(held, shared)])
                if self.log.since <= self.now() // DAY * DAY:
                    return
        except VenueError as error:
            self._failure = str(error)


class Volumes:
    """Counted by reference, so that the panels of one market share their trades."""

    def __init__(self, connector: Connector, candles: CandleFeeds, tasks: Tasks) -> None:
        self.holders: Counter[str] = Counter()  # by pair
        self._held: dict[str, Volume] = {}
        self._parts = connector, candles, tasks

    def hold(self, market: Market) -> Volume:
        """For a market that is held. Pair it with `release`, before the market's."""
        pair = market.instrument.pair
        if pair not in self._held:
            self._held[pair] = Volume(market, *self._parts)
        self.holders[pair] += 1
        return self._held[pair]

    def release(self, volume: Volume) -> None:
        pair = volume.market.instrument.pair
        self.holders[pair] -= 1
        if not self.holders[pair]:
            del self.holders[pair], self._held[pair]
            volume.close()
