"""Candles at any interval on any venue, counted by reference so that charts share them.

It may import `feeds.py`, `venues` and `core`.
"""

from collections import Counter

from terminal.core.candles import CandleSeries
from terminal.core.market import Market
from terminal.desk.markets.candles.built import RolledFeed, TradeFeed
from terminal.desk.markets.candles.feed import CandleFeed
from terminal.desk.markets.candles.venue import VenueFeed
from terminal.desk.markets.feeds import Feeds
from terminal.venues.transport.tasks import Tasks


class CandleFeeds:
    def __init__(self, feeds: Feeds, tasks: Tasks) -> None:
        self.holders: Counter[tuple[str, int]] = Counter()  # by pair and interval
        self._held: dict[tuple[str, int], CandleFeed] = {}
        self._feeds, self._tasks = feeds, tasks

    def hold(self, market: Market, interval: int) -> CandleFeed:
        """Return the candles of a market that is held. Call `release` for them before you release the market."""
        key = market.instrument.pair, interval
        if key not in self._held:
            capabilities = self._feeds.connector.capabilities
            offered = (*capabilities.intervals, *capabilities.streamed_intervals)
            base = max((each for each in offered if interval % each == 0), default=0)
            if base == interval:
                self._held[key] = VenueFeed(self._feeds, market, interval, self._tasks)
            elif base:
                self._held[key] = RolledFeed(self._feeds, self.hold(market, base), interval, self.release)
            else:
                self._held[key] = TradeFeed(self._feeds, market, CandleSeries(interval))
        self.holders[key] += 1
        return self._held[key]

    def release(self, feed: CandleFeed) -> None:
        key = feed.market.instrument.pair, feed.series.interval
        self.holders[key] -= 1
        if not self.holders[key]:
            del self.holders[key], self._held[key]
            feed.close()
