"""What a subscription feeds: a book, a tape, a series of candles, or the tickers."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import chain

from msgspec import Raw

from terminal.core.book import BookState, Level
from terminal.core.candles import CandleSeries
from terminal.core.market import Market, Ticker
from terminal.core.numbers import MILLISECOND
from terminal.core.tape import CAPACITY, Trade
from terminal.venues.binance.api import PAGE, Api
from terminal.venues.binance.frames import (
    KlineEvent,
    Rows,
    Snapshot,
    TickerEvent,
    TickerRow,
    TradeRow,
    to_candle,
    to_levels,
    to_ticker,
    to_trade,
)
from terminal.venues.binance.limits import FULL_BOOK_WEIGHT
from terminal.venues.binance.signing import Params
from terminal.venues.config import Timing
from terminal.venues.errors import Denied, VenueError
from terminal.venues.sequencer import Sequencer, Update
from terminal.venues.snapshots import Snapshots
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.turns import in_slices
from terminal.venues.transport.wire import UNREADABLE, decode

LEVELS = 5000  # a side, the most that a snapshot has
FEW_LEVELS = 500  # at a tenth of the weight, for as long as the budget has no room for more
MARGIN = 0.2  # with a smaller share left of a side that was cut short, a new snapshot is fetched
PART = 250  # levels of a snapshot that are read without a pause
CATCH_UP_PAGES = 5  # of trades, after a gap

Numbered = tuple[int, Trade]


class Feed:
    async def run(self) -> None:
        """From the venue's confirmation on, while the subscription lasts. If it returns, that is made anew."""
        await asyncio.Future()

    def lose(self, reason: str) -> None:
        """There is no subscription."""


class BookFeed(Feed):
    def __init__(self, market: Market, api: Api, timing: Timing) -> None:
        wake = asyncio.Event()
        self.sequencer = Sequencer(market.book, wake.set)
        self.seen = -1  # an earlier connection has delivered the updates up to this number
        self.symbol, self._api, self._timing = market.instrument.symbol, api, timing
        self._snapshots = Snapshots(self.sequencer, wake, timing, self._fetch, self._newest)
        self._deepening: asyncio.TimerHandle | None = None

    async def run(self) -> None:
        self.sequencer.start()
        await asyncio.sleep(self._timing.confirm / 5)  # a snapshot from before the first update may have to be repeated
        try:
            await self._snapshots.until_silent()
        except Denied as error:
            self.lose(str(error))
            await super().run()
        self.sequencer.stop("the subscription has gone silent", BookState.SYNCING)

    def lose(self, reason: str) -> None:
        self.seen = -1
        self._stop_deepening()
        self.sequencer.stop(reason)

    async def _fetch(self) -> Update:
        self._stop_deepening()
        wait = self._api.limits.claim_full_book()
        levels, weight = (FEW_LEVELS, 25) if wait else (LEVELS, FULL_BOOK_WEIGHT)
        snapshot = await self._read(levels, weight)
        await asyncio.sleep(0)
        bids, asks = await _read_side(snapshot.bids), await _read_side(snapshot.asks)
        self.sequencer.cut_at, self.sequencer.margin = levels, int(levels * MARGIN)
        if wait and max(len(bids), len(asks)) >= levels:
            self._deepening = asyncio.get_running_loop().call_later(wait, self.sequencer.refresh)
        return snapshot.last_update_id, bids, asks, self._api.clock.now()

    def _stop_deepening(self) -> None:
        if self._deepening:
            self._deepening.cancel()

    async def _newest(self) -> int:
        return (await self._read(1, 5)).last_update_id

    async def _read(self, levels: int, weight: int) -> Snapshot:
        return (await self._api.public("depth", {"symbol": self.symbol, "limit": levels}, weight)).decode(Snapshot)


async def _read_side(rows: Rows) -> list[Level]:
    parts = await in_slices((rows[start : start + PART] for start in range(0, len(rows), PART)), to_levels)
    await asyncio.sleep(0)
    return list(chain.from_iterable(parts))


async def read_trades(api: Api, symbol: str, params: Params) -> list[Numbered]:
    reply = await api.public("aggTrades", {"symbol": symbol, "limit": PAGE, **params}, 4)
    return await in_slices(reply.decode(list[TradeRow]), lambda row: (row.id, to_trade(row)))


async def trades_before(api: Api, symbol: str, before: int) -> list[Trade]:
    """A full page may begin in the middle of an instant, which is then left to the next page."""
    page = await read_trades(api, symbol, {"endTime": max((before - 1) // MILLISECOND, 1)})
    trades = [trade for _, trade in page if trade.time < before]
    while len(page) == PAGE and trades and trades[0].time == trades[-1].time and page[0][0]:
        first = page[0][0]  # one instant fills the page, so its start has to be sought by id
        page = await read_trades(api, symbol, {"fromId": max(first - PAGE, 0)})
        if not page or page[0][0] >= first:
            break
        trades[:0] = [trade for number, trade in page if number < first]
    whole = [trade for trade in trades if trade.time > trades[0].time]
    return whole if len(page) == PAGE and whole else trades


class TapeFeed(Feed):
    """Trades are numbered without gaps. At the start and after a gap, new ones wait while the earlier are fetched."""

    def __init__(self, market: Market, api: Api, timing: Timing, notice: Callable[[str], None]) -> None:
        self._instrument, self._tape = market.instrument, market.tape
        self._api, self._timing, self._notice = api, timing, notice
        self._last: int | None = None
        self._waiting: deque[Numbered] = deque(maxlen=CAPACITY)
        self._behind = asyncio.Event()
        self._behind.set()

    def on_trade(self, row: TradeRow) -> None:
        trade = to_trade(row)
        if self._last is not None and row.id == self._last + 1 and not self._behind.is_set():
            self._last = row.id
            self._tape.add((trade,))
        elif self._is_new(row.id, trade):
            self._waiting.append((row.id, trade))
            self._behind.set()

    async def run(self) -> None:
        self._behind.set()
        while True:
            await self._behind.wait()
            fetched: dict[int, Trade] = {}
            with suppress(VenueError, TimeoutError):
                async with asyncio.timeout(self._timing.request / 3):
                    await self._fetch(fetched)
            self._behind.clear()
            self._add(fetched | dict(self._waiting))
            self._waiting.clear()
            await asyncio.sleep(self._timing.backoff)

    def _is_new(self, number: int, trade: Trade) -> bool:
        """A later trade with an earlier number means that the venue counts anew, as the testnet does now and then."""
        newest = self._tape.last
        return self._last is None or newest is None or number > self._last or trade.time > newest.time

    async def _fetch(self, found: dict[int, Trade]) -> None:
        params: Params = {}
        for _ in range(CATCH_UP_PAGES):
            found.update(await read_trades(self._api, self._instrument.symbol, params))
            if self._last is None or not found or min(found) <= self._last + 1:
                return
            params = {"fromId": max(self._last + 1, min(found) - PAGE)}

    def _add(self, trades: Mapping[int, Trade]) -> None:
        fresh = sorted(number for number, trade in trades.items() if self._is_new(number, trade))
        if fresh:
            before = fresh[0] - 1 if self._last is None else min(self._last, fresh[0] - 1)
            if missing := fresh[-1] - before - len(fresh):
                self._notice(f"{missing:,} trades on {self._instrument.pair} could not be fetched, and are not shown")
            self._last = fresh[-1]
            self._tape.add([trades[number] for number in fresh])


class CandleFeed(Feed):
    def __init__(self, series: CandleSeries) -> None:
        self._series = series
        self._time = 0

    def on_kline(self, event: KlineEvent) -> None:
        if event.time >= self._time:  # a connection that takes over repeats the last moments
            self._time = event.time
            self._series.put([to_candle(event.kline)])

    def lose(self, reason: str) -> None:
        self._time = 0


class TickerFeed(Feed):
    """The stream names only the markets that have changed, so all of them are read once for each connection."""

    def __init__(self, api: Api, pairs: Mapping[str, str], timing: Timing, on_ticker: Callable[[Ticker], None]) -> None:
        self._api, self._pairs, self._timing, self._on_ticker = api, pairs, timing, on_ticker
        self._times: dict[str, int] = {}

    def on_row(self, row: TickerRow | TickerEvent) -> None:
        if row.symbol in self._pairs and row.time >= self._times.get(row.symbol, 0):
            self._times[row.symbol] = row.time
            self._on_ticker(to_ticker(row, self._pairs[row.symbol]))

    async def run(self) -> None:
        backoff = Backoff(self._timing)
        while not await self._read_all():
            await asyncio.sleep(backoff.next())
        await super().run()

    def lose(self, reason: str) -> None:
        self._times.clear()

    async def _read_all(self) -> bool:
        """False if it is worth another try."""
        try:
            reply = await self._api.public("ticker/24hr", {"type": "MINI", "symbolStatus": "TRADING"}, 80)
            await in_slices(reply.decode(list[Raw]), self._on_raw)
        except VenueError as error:
            return isinstance(error, Denied)
        return True

    def _on_raw(self, row: Raw) -> None:
        with suppress(*UNREADABLE):  # that market has no ticker until it trades
            self.on_row(decode(row, TickerRow))
