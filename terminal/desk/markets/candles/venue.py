"""The venue's own candles: their history, page by page, and the gaps that an outage leaves."""

import asyncio
import logging
import time
from collections.abc import Sequence
from math import inf

from msgspec.structs import replace

from terminal.core.candles import CAPACITY, Candle, CandleSeries, add_trades, combined, start_of
from terminal.core.market import Market
from terminal.core.notation import written
from terminal.core.numbers import SECOND
from terminal.desk.markets.candles.feed import CandleFeed
from terminal.desk.markets.feeds import Feeds
from terminal.venues.errors import Denied, Unsupported, VenueError
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.tasks import Tasks

POLLS_APART = 5  # times `Timing.poll`, for candles that nothing else keeps up to date
log = logging.getLogger(__name__)


class VenueFeed(CandleFeed):
    """The venue's own candles. They are streamed if possible, and otherwise polled and kept current with trades."""

    def __init__(self, feeds: Feeds, market: Market, interval: int, tasks: Tasks) -> None:
        super().__init__(feeds, market, market.candles(interval))
        capabilities = feeds.connector.capabilities
        self._paged, self._streamed = interval in capabilities.intervals, interval in capabilities.streamed_intervals
        self._from_trades = capabilities.public_trades and not self._streamed
        if not self._streamed and not self._from_trades:
            self.source = f"Polled every {written(round(feeds.connector.config.timing.poll * POLLS_APART, 3))} s"
        self._watching = self._was_live = False
        self._own = False  # true while a fetched page is being put, and not the stream's candles
        self._restart()
        self.series.observers.append(self._on_put)
        market.book.state_observers.append(self._on_book)
        self._task = tasks.spawn(self._run())

    def want(self, start: float) -> None:
        self._wanted = start

    def close(self) -> None:
        self._task.cancel()
        self.series.observers.remove(self._on_put)
        self.market.book.state_observers.remove(self._on_book)
        if self._watching and not self._feeds.closed and self.market in self._feeds.markets.values():
            self._feeds.connector.watch_candles(self.market, self.series.interval, False)
        super().close()

    def _restart(self) -> None:
        self.complete, self.loading = not self._paged, self._paged
        self._wanted = inf
        self._doubt: float | None = inf  # candles from this start on may be wrong or missing; inf before the first
        self._due = 0.0  # when the newest page is next to be fetched
        self._counted = -1  # the newest page may hold the volume of trades up to this instant
        self._read = self.market.tape.count
        self._give_the_stream_time()

    def _give_the_stream_time(self) -> None:
        """Put off the first fetch.

        A subscription often opens with the history anyway, and on some venues a page of it uses much of the rate limit.
        """
        self._due = time.monotonic() + self._feeds.connector.config.timing.poll * self._streamed

    def _advance(self) -> None:
        tape = self.market.tape
        if self._from_trades and self._counted >= 0:
            newest = self.series.candles[-1].start * SECOND if self.series.candles else 0
            trades, self._read = [trade for trade in tape.since(self._read) if trade.time >= newest], tape.count
            add_trades(self.series, trades, self._counted)
            if trades and trades[0].time <= self._counted:  # only the next page can tell whether it was counted
                self._due = min(self._due, time.monotonic() + self._feeds.connector.config.timing.poll * POLLS_APART)

    def _on_book(self) -> None:
        if not self.market.book.live:
            self._on_outage()

    def _on_outage(self) -> None:
        if self._doubt is None and self.series.candles:
            self._doubt = self.series.candles[-1].start

    def _on_put(self, candles: Sequence[Candle]) -> None:
        """End the doubt if the stream's candles reach back to where it begins."""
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
        timing = self._feeds.connector.config.timing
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
            settled = self._streamed and self._doubt is None and not (self.loading or self.problem)
            await asyncio.sleep(timing.poll / 4 if settled else delay)

    async def _step(self) -> None:
        self.update()
        if self._streamed and not self._watching:
            self._feeds.connector.watch_candles(self.market, self.series.interval, True)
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
        """Load the newest page, and as many before it as it takes to close a gap."""
        held = self.series.candles
        reach = self._doubt if self._doubt is not None else held[-1].start if held else inf
        page = found = await self._page(None)
        arrived = self._feeds.connector.clock.now()
        while page and found and page[0].start > reach and len(found) < CAPACITY:
            page = await self._page(page[0].start)
            found = (page or []) + found
        if page is None or found is None:
            return
        self._put([self._fresher(candle) for candle in found])
        if self._from_trades:
            self._carry_forward(found[-1].start if found else -1, arrived)
        self._doubt, self.loading = None, False
        timing = self._feeds.connector.config.timing
        self._due = time.monotonic() + (timing.audit if self._from_trades else timing.poll * POLLS_APART)

    async def _page(self, before: int | None) -> list[Candle] | None:
        """Fetch one page of candles. Returns None if the market's time jumped meanwhile."""
        epoch = self.market.epoch
        page = await self._feeds.connector.candles(self.market.instrument, self.series.interval, before)
        return [each for each in page if before is None or each.start < before] if epoch == self.market.epoch else None

    def _fresher(self, paged: Candle) -> Candle:
        """Merge a fetched candle with the forming one, which may have grown while the page was on its way."""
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
