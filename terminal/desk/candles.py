"""Candles at any interval on any venue, counted by reference so that charts share them."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import TYPE_CHECKING

from msgspec.structs import replace

from terminal.core.book import BookState
from terminal.core.candles import CAPACITY, Candle, CandleSeries, add_trades, combined, rolled_up, start_of
from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade
from terminal.venues.errors import Denied, Unsupported, VenueError
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.health import Link

if TYPE_CHECKING:
    from terminal.desk.session import Session

POLLS_APART = 5  # times `Timing.poll`, for candles that nothing else keeps up to date
log = logging.getLogger(__name__)


class CandleFeeds:
    def __init__(self, session: "Session") -> None:
        self.holders: Counter[tuple[str, int]] = Counter()  # by pair and interval
        self._feeds: dict[tuple[str, int], CandleFeed] = {}
        self._session = session

    def hold(self, market: Market, interval: int) -> "CandleFeed":
        """For a market that is held. Pair it with `release`, before the market's."""
        key = market.instrument.pair, interval
        if key not in self._feeds:
            capabilities = self._session.capabilities
            offered = (*capabilities.intervals, *capabilities.streamed_intervals)
            base = max((each for each in offered if interval % each == 0), default=0)
            if base == interval:
                self._feeds[key] = VenueFeed(self._session, market, interval)
            elif base:
                self._feeds[key] = RolledFeed(self._session, self.hold(market, base), interval)
            else:
                self._feeds[key] = TradeFeed(self._session, market, CandleSeries(interval))
        self.holders[key] += 1
        return self._feeds[key]

    def release(self, feed: "CandleFeed") -> None:
        key = feed.market.instrument.pair, feed.series.interval
        self.holders[key] -= 1
        if not self.holders[key]:
            del self.holders[key], self._feeds[key]
            feed.close()


class CandleFeed(ABC):
    """Whoever holds it calls `update` at least a few times a second, and then reads `series`."""

    def __init__(self, session: "Session", market: Market, series: CandleSeries) -> None:
        self.market, self.series = market, series
        self.source = ""  # for the user, unless these are the venue's own candles as they change
        self.problem = ""  # why candles are missing or behind
        self.loading = False
        self.complete = False  # there are no older ones to be had
        self._session = session
        self._epoch = market.epoch

    @property
    def outage(self) -> str:
        """Why the newest candle may not be the market's; empty if it is."""
        if not self.market.book.live:
            return self.market.book.reason
        health = self._session.connector.health()
        return "" if health.link is Link.UP else health.detail or health.link

    def update(self) -> None:
        if self._epoch != self.market.epoch:
            self._epoch = self.market.epoch
            self._restart()
        self._advance()

    def want(self, start: float) -> None:  # noqa: B027
        """Load the history back to this second, in the background."""

    def close(self) -> None:
        self.series.clear()

    @abstractmethod
    def _restart(self) -> None:
        """Time has jumped."""

    @abstractmethod
    def _advance(self) -> None: ...


class TradeFeed(CandleFeed):
    """Built from the tape, which a connector mends after a reconnect; or, with no trades, from the mid price."""

    def __init__(self, session: "Session", market: Market, series: CandleSeries) -> None:
        super().__init__(session, market, series)
        self._has_trades = session.capabilities.public_trades
        self.source = "Built from trades" if self._has_trades else "Built from the mid price: this venue has no trades"
        self.complete = True
        self._read = 0

    def _restart(self) -> None:
        self.series.clear()
        self._read = 0

    def _advance(self) -> None:
        tape, mid = self.market.tape, self.market.mid
        if self._has_trades:
            add_trades(self.series, tape.since(self._read))
            self._read = tape.count
            if self.market.book.state is BookState.STALE:
                self.source = "Built from trades: those during an outage may be missing"
        elif mid and self._read != self.market.book.version:
            self._read = self.market.book.version
            price = int(mid.scaleb(self.market.instrument.price_scale))
            add_trades(self.series, [Trade(self._session.now(), Side.BUY, price, 0)])


class RolledFeed(CandleFeed):
    """Built from the venue's smaller candles."""

    def __init__(self, session: "Session", base: CandleFeed, interval: int) -> None:
        super().__init__(session, base.market, CandleSeries(interval))
        self._base = base
        self.source = base.source or "Built from smaller candles"
        self._roll(base.series.candles)
        base.series.observers.append(self._roll)

    def want(self, start: float) -> None:
        self._base.want(start - self.series.interval)

    def close(self) -> None:
        self._base.series.observers.remove(self._roll)
        self._session.candles.release(self._base)

    def _restart(self) -> None:
        self._base.update()
        self.series.clear()
        self.complete = False
        self._roll(self._base.series.candles)

    def _advance(self) -> None:
        base = self._base
        base.update()
        if base.complete and not self.complete:
            self._roll(base.series.candles[:1])
        self.problem, self.loading, self.complete = base.problem, base.loading, base.complete

    def _roll(self, changed: Sequence[Candle]) -> None:
        if starts := [candle.start for candle in changed]:
            base, interval = self._base, self.series.interval
            parts = base.series.between(start_of(min(starts), interval), start_of(max(starts), interval) + interval)
            whole_from = -inf if base.complete or not parts else base.series.candles[0].start
            self.series.put([candle for candle in rolled_up(parts, interval) if candle.start >= whole_from])


class VenueFeed(CandleFeed):
    """The venue's own candles: streamed, or else polled and carried forward by trades."""

    def __init__(self, session: "Session", market: Market, interval: int) -> None:
        super().__init__(session, market, market.candles(interval))
        capabilities = session.capabilities
        self._paged, self._streamed = interval in capabilities.intervals, interval in capabilities.streamed_intervals
        self._from_trades = capabilities.public_trades and not self._streamed
        if not self._streamed and not self._from_trades:
            self.source = f"Polled every {session.timing.poll * POLLS_APART:g} s"
        self._watching = self._was_live = False
        self._own = False  # what is being put is a page, not the stream's
        self._restart()
        self.series.observers.append(self._on_put)
        market.book.observers.append(self._on_book)
        self._task = session.tasks.spawn(self._run())

    def want(self, start: float) -> None:
        self._wanted = start

    def close(self) -> None:
        self._task.cancel()
        self.series.observers.remove(self._on_put)
        self.market.book.observers.remove(self._on_book)
        if self._watching and not self._session.closed and self.market in self._session.feeds.markets.values():
            self._session.connector.watch_candles(self.market, self.series.interval, False)
        super().close()

    def _restart(self) -> None:
        self.complete, self.loading = not self._paged, self._paged
        self._wanted = inf
        self._doubt: float | None = inf  # candles from this start on may be wrong or missing; inf before the first
        self._due = 0.0  # of the next look at the newest page
        self._counted = -1  # the newest page may hold the volume of trades up to this instant
        self._read = self.market.tape.count
        self._give_the_stream_time()

    def _give_the_stream_time(self) -> None:
        """A subscription often opens with the history, and a page of it is dear in some venues' rate limits."""
        self._due = time.monotonic() + self._session.timing.poll * self._streamed

    def _advance(self) -> None:
        tape = self.market.tape
        if self._from_trades and self._counted >= 0:
            newest = self.series.candles[-1].start * SECOND if self.series.candles else 0
            trades, self._read = [trade for trade in tape.since(self._read) if trade.time >= newest], tape.count
            add_trades(self.series, trades, self._counted)
            if trades and trades[0].time <= self._counted:  # only the next page can tell whether it was counted
                self._due = min(self._due, time.monotonic() + self._session.timing.poll * POLLS_APART)

    def _on_book(self, update: object) -> None:
        if update is None and not self.market.book.live:
            self._on_outage()

    def _on_outage(self) -> None:
        if self._doubt is None and self.series.candles:
            self._doubt = self.series.candles[-1].start

    def _on_put(self, candles: Sequence[Candle]) -> None:
        """A stream that reaches back to where the doubt begins has settled it."""
        doubt = self._doubt
        if doubt is not None and self._streamed and not self._own and any(each.start <= doubt for each in candles):
            self._doubt = None
            if self.outage:
                self._on_outage()

    def _put(self, page: list[Candle]) -> None:
        self._own = True
        try:
            self.series.put(page)
        finally:
            self._own = False

    async def _run(self) -> None:
        timing = self._session.timing
        backoff = Backoff(timing)
        while True:
            delay = timing.poll / 10
            try:
                await self._step()
                self.problem = ""
            except (Denied, Unsupported) as error:
                self.problem, self.loading = f"Candles cannot be loaded. {error}", False
                return
            except Exception as error:
                if not isinstance(error, VenueError):
                    log.exception("Loading candles failed")
                self.problem, delay = f"Candles did not load; trying again. {error}", backoff.next()
            await asyncio.sleep(delay)

    async def _step(self) -> None:
        self.update()
        if self._streamed and not self._watching:
            self._session.connector.watch_candles(self.market, self.series.interval, True)
            self._watching = True
        live = not self.outage
        if not live:
            self._on_outage()
        elif not self._was_live:
            self._give_the_stream_time()
        self._was_live = live
        if not self._paged:
            return
        due = time.monotonic() >= self._due and (self._doubt is not None or not self._streamed)
        if due and (live or self._doubt == inf):
            await self._load_newest()
        elif not self.complete and self.series.candles and self.series.candles[0].start > self._wanted:
            self.loading = True
            older = await self._page(self.series.candles[0].start)
            if older is not None:
                self.complete = not older or len(self.series.candles) + 2 * len(older) > CAPACITY * 0.9
                self._put(older)
        else:
            self.loading = self._doubt is not None

    async def _load_newest(self) -> None:
        """The newest page, and as many before it as it takes to close a gap."""
        held = self.series.candles
        reach = self._doubt if self._doubt is not None else held[-1].start if held else inf
        page = found = await self._page(None)
        arrived = self._session.now()
        while page and found and page[0].start > reach and len(found) < CAPACITY:
            page = await self._page(page[0].start)
            found = (page or []) + found
        if page is None or found is None:
            return
        self._put([self._fresher(candle) for candle in found])
        if self._from_trades:
            self._carry_forward(found[-1].start if found else -1, arrived)
        self._doubt, self.loading = None, False
        timing = self._session.timing
        self._due = time.monotonic() + (timing.audit if self._from_trades else timing.poll * POLLS_APART)

    async def _page(self, before: int | None) -> list[Candle] | None:
        """None if time jumped meanwhile."""
        epoch = self.market.epoch
        page = await self._session.connector.candles(self.market.instrument, self.series.interval, before)
        return [each for each in page if before is None or each.start < before] if epoch == self.market.epoch else None

    def _fresher(self, paged: Candle) -> Candle:
        """The forming candle may have grown while its page was on the way."""
        held = self.series.candles[-1] if self.series.candles else None
        if held is None or held.start != paged.start or held.volume <= paged.volume:
            return paged
        return replace(combined(paged.start, (paged, held)), volume=held.volume)

    def _carry_forward(self, newest: int, arrived: int) -> None:
        """Add the tape's trades from the page's last candle on. Later candles are built anew."""
        tape, interval = self.market.tape, self.series.interval
        self._counted, self._read = max(arrived, tape.last.time if tape.last else 0), tape.count
        trades = [trade for trade in tape.trades if trade.time >= newest * SECOND]
        built = CandleSeries(interval)
        built.put(self.series.between(newest, newest + 1))
        add_trades(built, trades, self._counted)
        self.series.put(built.candles)
        if newest < start_of(self._counted // SECOND, interval):  # the venue has counted nothing of the forming one
            self._counted = max(0, (newest + interval) * SECOND - 1)
