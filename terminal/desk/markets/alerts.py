"""Price alerts: the content of alerts.json, and the watch that fires each once."""

import asyncio
import logging
import time
import uuid
from collections.abc import Callable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, field

from terminal.core.notation import written
from terminal.core.numbers import SECOND, exact
from terminal.desk.markets.feeds import Feeds
from terminal.desk.markets.tickers import AllPrices, Prices
from terminal.desk.notices import Notices, Topic
from terminal.desk.storage.json_reader import Format
from terminal.desk.storage.shared_store import SharedStore
from terminal.venues.transport.tasks import Tasks

PERIOD = 0.2  # seconds between looks
RECENT = 2 * SECOND  # a trade from longer before the last look is history that came with a subscription, not news


class Alert(Struct, kw_only=True):
    account: str  # the account's name, because a demo account's id changes at each start
    pair: str
    price: Decimal
    rising: bool  # it fires at or above its price; otherwise at or below
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    fired: int = 0  # when
    fired_at: Decimal | None = None  # the price at which it fired

    def __post_init__(self) -> None:
        if not all(price is None or exact(price) > 0 for price in (self.price, self.fired_at)):
            raise ValueError("an alert's price must be above zero")
        if not 0 <= self.fired < 1 << 63:
            raise ValueError("an alert's time is out of range")

    def __str__(self) -> str:
        return f"{self.pair} is at or {'above' if self.rising else 'below'} {written(self.price)}"

    def met_by(self, price: Decimal) -> bool:
        return price >= self.price if self.rising else price <= self.price


class SavedAlerts(Struct):
    alerts: list[Alert] = field(default_factory=list)


class _Look(NamedTuple):
    trades: int  # the market's count of them
    time: int  # the venue's


class Alerts:
    """An alert is watched while its account is connected. It never connects one."""

    def __init__(
        self, path: Path, notices: Notices, connected: Callable[[], Mapping[str, Feeds]], tasks: Tasks
    ) -> None:
        """`connected` gives the market data of the accounts that are connected, by name."""
        self.observers: list[Callable[[Alert], None]] = []  # called as one fires
        self._notices, self._connected = notices, connected
        self._store = SharedStore(path, Format(SavedAlerts, indivisible=(Alert,)), notices.warn)
        self._prices = AllPrices()
        self._read: dict[str, _Look] = {}  # by alert: the last look at its market
        self._wake = asyncio.Event()
        tasks.spawn(self._watch())

    @property
    def all(self) -> list[Alert]:
        return self._store.value.alerts

    @property
    def version(self) -> int:
        return self._store.revision

    def add(self, alert: Alert) -> None:
        self.all.append(alert)
        self._save()

    def move(self, alert: Alert, price: Decimal, *, rising: bool) -> None:
        """It waits anew, even if it has fired meanwhile."""
        alert.price, alert.rising, alert.fired, alert.fired_at = price, rising, 0, None
        self._read.pop(alert.id, None)  # trades from before the move must not fire it
        self._save()

    def remove(self, *alerts: Alert) -> None:
        gone = {alert.id for alert in alerts}
        self.all[:] = [alert for alert in self.all if alert.id not in gone]
        self._save()

    def rename(self, old: str, new: str) -> None:
        """Follow an account to its new name."""
        if moved := [alert for alert in self.all if alert.account == old]:
            for alert in moved:
                alert.account = new
            self._save()

    def last(self, alert: Alert) -> Decimal | None:
        """Return the last price of the alert's market, or None if that is stale or unknown."""
        prices = self._prices.by_account.get(alert.account)
        return prices.last(alert.pair) if prices and not prices.stale(alert.pair) else None

    def obstacle(self, alert: Alert) -> str:
        """Why it could not fire just now; empty if it could."""
        prices = self._prices.by_account.get(alert.account)
        if prices is None:
            return f"{alert.account} is not connected"
        if alert.pair not in prices.feeds.instruments:
            return f"{alert.account} has no market {alert.pair}"
        return prices.stale(alert.pair)

    def look(self) -> None:
        waiting = [alert for alert in self.all if not alert.fired]
        accounts = {alert.account for alert in waiting}
        self._prices.follow({name: feeds for name, feeds in self._connected().items() if name in accounts})
        read, self._read = self._read, {}
        fired = []
        for alert in waiting:
            prices = self._prices.by_account.get(alert.account)
            if prices and not prices.outage:
                seen = [*self._traded(alert, prices, read.get(alert.id)), self.last(alert)]
                if price := next((price for price in seen if price and alert.met_by(price)), None):
                    alert.fired, alert.fired_at = time.time_ns(), price
                    fired.append((alert, price))
        if fired:
            self._save()
        for alert, price in fired:
            self._notices.post(Topic.ALERT, f"{alert}: last {written(price)}", alert.account, logging.WARNING)
            for observer in self.observers:
                observer(alert)

    def _traded(self, alert: Alert, prices: Prices, last: _Look | None) -> list[Decimal]:
        """Return the lowest and highest price of the new trades, if a panel has the market open.

        A ticker alone would miss a brief touch of the alert's price.
        """
        market = prices.feeds.markets.get(alert.pair)
        if market is None:
            return []
        if not market.book.live:  # trades go on while only the book is fetched anew, and are looked at afterwards
            if last:
                self._read[alert.id] = last
            return []
        self._read[alert.id] = _Look(market.tape.count, prices.feeds.connector.clock.now())
        if last is None:
            return []
        units = [trade.price for trade in market.tape.since(last.trades) if trade.time >= last.time - RECENT]
        return [market.instrument.price(extreme(units)) for extreme in (min, max) if units]

    def _save(self) -> None:
        self._store.save()
        self._wake.set()

    async def _watch(self) -> None:
        while True:
            self._wake.clear()
            self.look()
            await (asyncio.sleep(PERIOD) if self._prices.by_account or self._waiting() else self._wake.wait())

    def _waiting(self) -> bool:
        return any(not alert.fired for alert in self.all)
