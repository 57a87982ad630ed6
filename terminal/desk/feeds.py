"""Market data subscriptions, counted by reference so that any number of panels share one."""

from collections import Counter
from collections.abc import Callable

from terminal.core.instrument import Instrument
from terminal.core.market import Market
from terminal.venues.contract import Connector


class Feeds:
    def __init__(self, connector: Connector, changed: Callable[[], None]) -> None:
        self.markets: dict[str, Market] = {}  # those being watched, by pair
        self.holders: Counter[str] = Counter()
        self.ticker_holders = 0
        self._connector, self._changed = connector, changed
        self._closed = False

    def hold(self, instrument: Instrument) -> Market:
        """Pair it with `release`. Raises Rejected if the venue allows no more subscriptions."""
        pair = instrument.pair
        if pair not in self.markets:
            self.markets[pair] = self._connector.watch(instrument)
            self._changed()
        self.holders[pair] += 1
        return self.markets[pair]

    def release(self, market: Market) -> None:
        pair = market.instrument.pair
        self.holders[pair] -= 1
        if not self.holders[pair]:
            del self.holders[pair], self.markets[pair]
            if not self._closed:
                self._connector.unwatch(market.instrument)
                self._changed()

    def hold_tickers(self) -> None:
        """Keep `Session.tickers` up to date. Pair it with `release_tickers`."""
        if not self.ticker_holders:
            self._connector.watch_tickers(True)
        self.ticker_holders += 1

    def release_tickers(self) -> None:
        self.ticker_holders -= 1
        if not self.ticker_holders and not self._closed:
            self._connector.watch_tickers(False)

    def lose_all(self, reason: str) -> None:
        for market in self.markets.values():
            market.book.lose(reason)

    def close(self) -> None:
        self._closed = True
        self.lose_all("the account is disconnected")
