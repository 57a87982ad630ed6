"""A ccxt exchange behind the connector contract, by ccxt's unified calls. A profile overrides what it knows better."""

import asyncio
import contextlib
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, ClassVar

from msgspec.structs import replace

from terminal.core.candles import Candle
from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument, Side, pair_name
from terminal.core.market import Market, Ticker
from terminal.core.numbers import MILLISECOND, SECOND, plain
from terminal.core.orders import Balance, Fill, Order, OrderType, Report, Terms
from terminal.venues.ccxt import convert, declaration
from terminal.venues.ccxt.account import AccountWatch
from terminal.venues.ccxt.books import MarketWatch
from terminal.venues.ccxt.declaration import feature, history_calls, timeframes
from terminal.venues.ccxt.gateway import Gateway
from terminal.venues.ccxt.guard import Guard, Outgoing, order_guard
from terminal.venues.ccxt.history import read_history
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.ccxt.watch import Watch
from terminal.venues.config import Config
from terminal.venues.contract import Connector, CredentialField, Listener, ticker_among
from terminal.venues.errors import NotFound, Rejected, Unsupported, VenueError
from terminal.venues.notice_filter import NoticeFilter
from terminal.venues.transport.health import Health, Link, worst
from terminal.venues.transport.poller import Poller
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.tasks import Tasks
from terminal.venues.transport.turns import in_slices
from terminal.venues.transport.wire import UNREADABLE

TICKER_POLLS = 15  # all tickers are read this many times less often than `Timing.poll`: it is a heavy call
MARGIN = 60 * SECOND  # before an order's creation by our clock, when searching the history for it


class Bridge(Connector):
    profile: ClassVar[Profile] = Profile()
    market_watch: ClassVar[type[MarketWatch]] = MarketWatch
    account_watch: ClassVar[type[AccountWatch]] = AccountWatch

    @classmethod
    def declare(cls, exchange: Any) -> Capabilities:
        return declaration.capabilities(exchange, cls.profile)

    @classmethod
    def credential_fields(cls, exchange: Any) -> dict[str, CredentialField]:
        """By ccxt's names."""
        return declaration.credential_fields(exchange)

    def __init__(
        self,
        kind: Any,
        capabilities: Capabilities,
        fields: Mapping[str, CredentialField],
        config: Config,
        listener: Listener,
    ) -> None:
        super().__init__(config, listener)
        self.capabilities = capabilities
        # A PEM key pasted from a JSON file has its line breaks escaped.
        given = {name: getattr(config.credentials, each.slot).replace("\\n", "\n") for name, each in fields.items()}
        missing = [fields[name].label for name, value in given.items() if not value]
        if missing and config.credentials and fields:
            raise ValueError(f"This exchange also needs: {', '.join(missing)}")
        self.gateway = Gateway(kind, self.profile, config, {} if missing else given, self.clock, self.venue_time)
        self.exchange = self.gateway.exchange
        self._symbols: dict[str, str] = {}  # ccxt's, by pair; also of markets that take only cancels
        self._markets: dict[str, MarketWatch] = {}
        streams = self.signed_in and capabilities.streams_orders
        self._account = self.account_watch(self.gateway, listener) if streams else None
        self._running: set[Watch] = set()
        self._started = self._wants_tickers = False
        self._notice_filter = NoticeFilter(listener.on_notice)
        self._tasks = Tasks()
        self._poller = Poller(config.timing)

    @property
    def signed_in(self) -> bool:
        return bool(self.gateway.credentials)

    async def sync_clock(self) -> bool:
        return await self.gateway.sync_clock()

    async def venue_time(self) -> int | None:
        """In milliseconds; None if the venue does not tell it. Call ccxt directly here, not through the gateway."""
        return int(await self.exchange.fetch_time()) if self.exchange.has.get("fetchTime") else None

    async def instruments(self) -> list[Instrument]:
        await self.gateway.call(self.gateway.load_markets)
        tickers = {}
        if self.exchange.precisionMode == convert.SIGNIFICANT_DIGITS:
            try:
                tickers = await self.gateway.call(self.exchange.fetch_tickers)
            except VenueError as error:
                self._notice_filter.tell(
                    f"Cannot read the markets' ticks, so they are shown finer than they are: {error}"
                )
        spot = {symbol: market for symbol, market in self.exchange.markets.items() if market["spot"]}
        found: dict[str, Instrument] = {}

        def enter(symbol: str) -> None:
            if (market := spot[symbol])["active"] is not False:
                with contextlib.suppress(*UNREADABLE, AttributeError):
                    instrument = self.instrument(market, tickers.get(symbol, {}).get("last"))
                    found[instrument.pair] = instrument

        await in_slices(spot, enter)
        self._symbols = {pair_name(symbol): symbol for symbol in spot} | {p: each.symbol for p, each in found.items()}
        return list(found.values())

    def instrument(self, market: Row, last: Any) -> Instrument:
        """`last` is its price, if the exchange counts significant digits."""
        return convert.instrument(market, self.exchange.precisionMode, last)

    # Streams

    def start(self) -> None:
        self._started = True
        for watch in self._watches():
            if watch not in self._running:
                self._running.add(watch)
                watch.on_up = self._renew_tickers
                self._tasks.spawn(watch.run())

    def reconnect(self) -> None:
        for watch in self._watches():
            watch.reconnect()

    async def close(self) -> None:
        for watch in self._watches():
            watch.stop()
        await asyncio.gather(self._poller.close(), self._tasks.close())
        await self.gateway.close()

    def health(self) -> Health:
        if watches := self._watches():
            return worst(watch.health() for watch in watches)
        return Health(Link.UP if self._symbols else Link.CONNECTING, latency=self.gateway.latency)

    def watch(self, instrument: Instrument) -> Market:
        if instrument.pair not in self._markets:
            self._markets[instrument.pair] = self.market_watch(self.gateway, instrument, self.listener)
            if self._started:
                self.start()
        return self._markets[instrument.pair].market

    def unwatch(self, instrument: Instrument) -> None:
        if watch := self._markets.pop(instrument.pair, None):
            watch.stop()
            self._running.discard(watch)

    def follow(self, instruments: Collection[Instrument]) -> None:
        if self._account:
            self._account.follow(instruments)

    def watch_tickers(self, wanted: bool) -> None:
        def failed(error: VenueError) -> None:
            self._notice_filter.tell(f"Cannot read tickers: {error}", "tickers")

        self._wants_tickers = wanted
        if wanted and self.exchange.has.get("fetchTickers"):
            self._poller.add("tickers", self._read_tickers, lambda: self.config.timing.poll * TICKER_POLLS, failed)
        else:
            self._poller.remove("tickers")

    def _renew_tickers(self) -> None:
        """Those that were read while a socket was not up count as stale, and the next poll may be far off."""
        if self._wants_tickers and self.health().link is Link.UP:
            self.watch_tickers(True)

    def _watches(self) -> list[Watch]:
        return [*self._markets.values(), *filter(None, [self._account])]

    async def tickers(self) -> list[Ticker]:
        rows, listed = await self.gateway.call(self.exchange.fetch_tickers), set(self._symbols.values())
        with reading():
            return await in_slices((row for symbol, row in rows.items() if symbol in listed), convert.ticker)

    async def ticker(self, instrument: Instrument) -> Ticker:
        if self.exchange.has.get("fetchTickers"):
            return ticker_among(await self.tickers(), instrument)
        row = await self.gateway.call(partial(self.exchange.fetch_ticker, instrument.symbol))
        with reading():
            return convert.ticker(row)

    async def _read_tickers(self) -> None:
        tickers = await self.tickers()
        self._notice_filter.over("tickers")
        for ticker in tickers:
            self.listener.on_ticker(ticker)

    async def candles(self, instrument: Instrument, interval: int, before: int | None = None) -> list[Candle]:
        if not (name := timeframes(self.exchange).get(interval)):
            raise Unsupported(f"This exchange has no candles of {interval} seconds")
        count = min(feature(self.exchange, "fetchOHLCV").get("limit") or 100, 500 if before is None else 1000)
        since = None if before is None else max(0, before - count * interval) * 1000
        rows = await self.gateway.call(partial(self.exchange.fetch_ohlcv, instrument.symbol, name, since, count))
        with reading():
            candles = sorted((convert.candle(row, instrument) for row in rows), key=lambda candle: candle.start)
        return [candle for candle in candles if before is None or candle.start < before]

    # The account

    async def balances(self) -> list[Balance]:
        wallet = await self.gateway.call(self.exchange.fetch_balance)
        with reading():
            return convert.balances(wallet)

    async def place(self, terms: Terms, client_id: str) -> Report:
        market_id = self.market_id(terms.pair)
        self._check_offered(terms)
        report = await self.submit(terms, client_id, order_guard(terms, market_id, self.read_back))
        return replace(report, client_id=client_id, terms=terms)

    def read_back(self, request: Outgoing) -> Terms | None:
        """What the venue's documents say that this request asks for, with the venue's id of the market as its pair."""
        return None

    async def submit(self, terms: Terms, client_id: str, guard: Guard) -> Report:
        """Send the order through `gateway.call`, with `Priority.ORDER` and the guard."""
        exchange, symbol = self.exchange, self._symbol(terms.pair)
        parameters = dict(self.profile.times_in_force[terms.time_in_force]) if terms.type.has_price else {}
        if self.profile.client_id:
            parameters[self.profile.client_id] = client_id
        # As text, so that no digit is lost on the way in.
        price, quantity, amount = (each and plain(each) for each in (terms.price, terms.quantity, terms.amount))
        if amount is None:
            send = partial(exchange.create_order, symbol, terms.type.value, terms.side.value, quantity, price)
        elif terms.side is Side.BUY:
            send = partial(exchange.create_market_buy_order_with_cost, symbol, amount)
        elif exchange.has.get("createMarketSellOrderWithCost"):
            send = partial(exchange.create_market_sell_order_with_cost, symbol, amount)
        else:
            send = partial(exchange.create_market_order_with_cost, symbol, "sell", amount)
        row = await self.gateway.call(lambda: send(dict(parameters)), Priority.ORDER, guard)
        with reading():
            return convert.report(exchange, self.profile, row)

    def _check_offered(self, terms: Terms) -> None:
        """Refuse an order that the exchange does not offer. ccxt would send a different order instead."""
        offered = self.capabilities
        if terms.type is OrderType.MARKET and terms.side is Side.BUY:
            by_amount = terms.amount is not None
            fits = bool(offered.by_amount) if by_amount else offered.market_buys and not offered.market_buys_by_amount
        else:
            fits = terms.amount is None or (terms.type in offered.by_amount and not offered.market_buys_by_amount)
        timely = not terms.type.has_price or terms.time_in_force in offered.times_in_force
        if not (fits and timely and terms.placeable and terms.type in offered.order_types):
            raise Unsupported(f"This exchange does not take that order through ccxt: {terms}")

    async def cancel(self, order: Order) -> None:
        """Send the cancel, and ignore the reply.

        Some exchanges echo the order's old state, and for others ccxt makes one up.
        """
        order_id, parameters = order.id, {}
        if not order_id and self.profile.finds_client_id and order.client_id:
            parameters = {"clientOrderId": order.client_id}
        elif not order_id:
            found = _among(await self._open(order.terms.pair, Priority.CANCEL), order)
            if found is None:
                raise NotFound("The exchange lists no such open order")
            order_id = found.id
        symbol = self._symbol(order.terms.pair)
        await self.gateway.call(partial(self.exchange.cancel_order, order_id, symbol, parameters), Priority.CANCEL)

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        if instrument is None and not self.capabilities.account_wide:
            raise Unsupported("This exchange lists open orders market by market")
        return await self._open(instrument.pair if instrument else None, Priority.READ)

    async def lookup(self, order: Order) -> Report | None:
        """What `fetch_order` reaches differs by exchange, so "not found" is checked against the lists."""
        symbol = self._symbol(order.terms.pair)
        if self.exchange.has.get("fetchOrder") and (order.id or self.profile.finds_client_id):
            parameters = {} if order.id else {"clientOrderId": order.client_id}
            with contextlib.suppress(NotFound):
                row = await self.gateway.call(partial(self.exchange.fetch_order, order.id, symbol, parameters))
                with reading():
                    return convert.report(self.exchange, self.profile, row)
        still_open = _among(await self._open(order.terms.pair, Priority.READ), order)
        return still_open or _among(await self._history(symbol, order.created - MARGIN), order)

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await self._history(instrument.symbol, since)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        start = since // MILLISECOND
        rows = await read_history(self.gateway, "fetch_my_trades", "fetchMyTrades", instrument.symbol, start)
        with reading():
            return convert.fills(self.exchange, self.profile, rows)

    async def _open(self, pair: str | None, priority: Priority) -> list[Report]:
        symbol, limit = pair and self._symbol(pair), feature(self.exchange, "fetchOpenOrders").get("limit")
        fetch = partial(self.exchange.fetch_open_orders, symbol, None, limit)
        return self._reports(await self.gateway.call(lambda: fetch({}), priority))

    async def _history(self, symbol: str, since: int) -> list[Report]:
        rows = []
        for method, described_as in history_calls(self.exchange).items():
            rows += await read_history(self.gateway, method, described_as, symbol, since // MILLISECOND)
        return self._reports(rows)

    def _reports(self, rows: list[Row]) -> list[Report]:
        with reading():
            return [
                convert.report(self.exchange, self.profile, row) for row in rows if convert.is_spot(self.exchange, row)
            ]

    def market_id(self, pair: str) -> str:
        """The venue's own name for it."""
        return str(self.exchange.market(self._symbol(pair))["id"])

    def _symbol(self, pair: str) -> str:
        if pair not in self._symbols:
            raise Rejected(f"The exchange has no market {pair}")
        return self._symbols[pair]


def _among(reports: list[Report], order: Order) -> Report | None:
    if order.id:
        return next((report for report in reports if report.id == order.id), None)
    return next((report for report in reports if order.client_id and report.client_id == order.client_id), None)
