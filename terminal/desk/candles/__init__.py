"""Candles at any interval on any venue, counted by reference so that charts share them."""

from collections import Counter
from typing import TYPE_CHECKING

from terminal.core.candles import CandleSeries
from terminal.core.market import Market
from terminal.desk.candles.built import RolledFeed, TradeFeed
from terminal.desk.candles.feed import CandleFeed
from terminal.desk.candles.venue import VenueFeed

if TYPE_CHECKING:
    from terminal.desk.session import Session


class CandleFeeds:
    def __init__(self, session: "Session") -> None:
        self.holders: Counter[tuple[str, int]] = Counter()  # by pair and interval
        self._feeds: dict[tuple[str, int], CandleFeed] = {}
        self._session = session

    def hold(self, market: Market, interval: int) -> CandleFeed:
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

    def release(self, feed: CandleFeed) -> None:
        key = feed.market.instrument.pair, feed.series.interval
        self.holders[key] -= 1
        if not self.holders[key]:
            del self.holders[key], self._feeds[key]
            feed.close()
