"""Decides which of a market's changes a paper account may act on."""

from collections.abc import Callable, Sequence

from terminal.core.book import Levels
from terminal.core.market import Market
from terminal.core.orders import CANCELED
from terminal.core.tape import Trade
from terminal.venues.paper.broker import Broker
from terminal.venues.paper.liquidity import Liquidity
from terminal.venues.paper.source import Source

JUMPED = "The recording jumped to another time"


class Watch:
    def __init__(self, market: Market, source: Source, on_news: Callable[[], None]) -> None:
        self.market = market
        self.liquidity = Liquidity(market, source.capabilities.firm_book)
        self._source, self._now, self._on_news = source, source.clock.now, on_news
        self._broker: Broker | None = None  # None while the account can only be read
        self._epoch, self._live = market.epoch, False
        self._fresh_from = 0  # earlier trades are history: seen already, or made while the book was not live
        market.book.observers.append(self._on_book)
        market.tape.observers.append(self._on_trades)

    def serve(self, broker: Broker) -> None:
        self._broker, pair, now = broker, self.market.instrument.pair, self._now()
        self.liquidity.recall(broker.spent.get(pair), now)
        for order in broker.on(pair):
            if not order.waiting:
                self.liquidity.join(order, now)
        self._live = False
        self._on_book(None)

    def close(self) -> None:
        self.market.book.observers.remove(self._on_book)
        self.market.tape.observers.remove(self._on_trades)

    @property
    def rewound(self) -> bool:
        """A recording is back before the account's last fill, so its book holds liquidity that has been taken."""
        spent = self._broker.spent.get(self.market.instrument.pair) if self._broker and self._source.playback else None
        return spent is not None and self._now() < spent.time

    def _on_book(self, update: tuple[Levels, Levels] | None) -> None:
        broker, book = self._broker, self.market.book
        if broker is None:
            return
        if update is None:
            if self._epoch != self.market.epoch:
                self._on_jump(broker)
            if book.live and not self._live:
                self._fresh_from = max(self._now(), book.time)
            self._live = book.live
        if self._live and not self.rewound:
            self.liquidity.on_book(update, self._now())
            if broker.working and not self._source.capabilities.public_trades:
                broker.on_mid(self.liquidity)
        if broker.news:
            self._on_news()

    def _on_jump(self, broker: Broker) -> None:
        self._epoch, self._live, pair = self.market.epoch, False, self.market.instrument.pair
        for order in broker.on(pair):
            broker.finish(order, self.liquidity, CANCELED, JUMPED)
        self.liquidity.recall(broker.spent.get(pair), self._now())

    def _on_trades(self, trades: Sequence[Trade]) -> None:
        broker = self._broker
        if broker and broker.working and self._live and self._epoch == self.market.epoch:
            broker.on_trades([trade for trade in trades if trade.time >= self._fresh_from], self.liquidity)
            if broker.news:
                self._on_news()
