"""The Binance spot connector."""

import asyncio
import uuid
from decimal import Decimal
from typing import NamedTuple

from terminal.core.candles import Candle
from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Market, Ticker
from terminal.core.orders import PLACEABLE, Balance, Fill, Order, OrderType, Report, Terms, TimeInForce
from terminal.core.tape import Trade
from terminal.venues.binance.account import read_balances
from terminal.venues.binance.api import PAGE, Api
from terminal.venues.binance.catalogue import Catalogue, Fees, read_fees
from terminal.venues.binance.feeds import BookFeed, CandleFeed, TapeFeed, TickerFeed, trades_before
from terminal.venues.binance.frames import INTERVALS, KlineRow, TickerRow, to_candle, to_ticker
from terminal.venues.binance.private import private_stream
from terminal.venues.binance.public import TICKERS, PublicStream, book_stream, candle_stream, trade_stream
from terminal.venues.binance.trading import Trading
from terminal.venues.config import Config
from terminal.venues.contract import Connector, Listener, Replaced
from terminal.venues.errors import Denied, RegionBlocked, VenueError
from terminal.venues.notice_filter import NoticeFilter
from terminal.venues.transport.health import Health, Link, worst
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices


class Hosts(NamedTuple):
    rest: str
    streams: str
    account: str = ""


MAIN = Hosts("https://api.binance.com", "wss://stream.binance.com/stream", "wss://ws-api.binance.com/ws-api/v3")
MARKET_DATA = Hosts("https://data-api.binance.vision", "wss://data-stream.binance.vision/stream")
TESTNET = Hosts(
    "https://testnet.binance.vision",
    "wss://stream.testnet.binance.vision/stream",
    "wss://ws-api.testnet.binance.vision/ws-api/v3",
)


def hosts_for(config: Config) -> Hosts:
    own = TESTNET if config.testnet else MAIN if config.credentials else MARKET_DATA
    return Hosts(config.rest_url or own.rest, config.ws_url or own.streams, config.ws_url or own.account)


class Binance(Connector):
    capabilities = Capabilities(
        order_types=PLACEABLE,
        times_in_force=tuple(TimeInForce),
        by_amount=(OrderType.MARKET,),
        replace=True,
        oco=True,
        stops_lock=True,
        cancel=True,
        cancel_all=True,
        client_ids=True,  # but not idempotent: an id is free again once its order has filled
        account_wide=True,
        lookup=True,
        order_history=True,
        fill_history=True,
        streams_orders=True,
        streams_balances=True,
        past_trades=True,
        intervals=tuple(INTERVALS),
        streamed_intervals=tuple(INTERVALS),
    )

    def __init__(self, config: Config, listener: Listener) -> None:
        super().__init__(config, listener)
        hosts, timing = hosts_for(config), config.timing
        self._notice = notice = NoticeFilter(listener.on_notice).tell
        self._api = api = Api(hosts.rest, config, self.clock)
        self._catalogue = catalogue = Catalogue(api)
        self._trading = Trading(api, catalogue, self._last_price)
        self._markets: dict[str, Market] = {}
        self._private = (
            private_stream(hosts.account, timing, api, catalogue, listener, notice) if self.signed_in else None
        )
        self.public = PublicStream(hosts.streams, timing, notice)

    # The connection

    async def sync_clock(self) -> bool:
        return await self._api.sync_clock()

    async def instruments(self) -> list[Instrument]:
        instruments, unusable = await self._catalogue.load(await self._fees())
        if unusable:
            self._notice(f"Left out, because Binance's catalogue is unreadable there: {', '.join(unusable)[:200]}")
        return instruments

    async def _fees(self) -> Fees:
        """Market data must go on without them."""
        try:
            if self.signed_in:
                return read_fees(await self._api.read("account", {"omitZeroBalances": "true"}, 20))
        except RegionBlocked:
            raise
        except Denied:
            pass  # the login will name the cause
        except VenueError as error:
            self._notice(f"Your fees could not be read, so estimates use Binance's standard 0.1%: {error}")
        return Fees()

    def start(self) -> None:
        self.public.relay.start()
        if self._private:
            self._private.start()

    def reconnect(self) -> None:
        self.public.relay.reconnect()
        if self._private:
            self._private.reconnect()

    async def close(self) -> None:
        await asyncio.gather(*(part.close() for part in (self.public, self._private) if part))
        await self._api.close()

    def health(self) -> Health:
        public = self.public.relay.health()
        if self._private is None or (private := self._private.health()).link is Link.FAILED:
            return public  # the listener has been told of the refused login
        return worst((public, private))

    # Market data

    def watch(self, instrument: Instrument) -> Market:
        market, symbol, timing = Market(instrument), instrument.symbol, self.config.timing
        book, tape = BookFeed(market, self._api, timing), TapeFeed(market, self._api, timing, self._notice)
        self.public.want({book_stream(symbol): book, trade_stream(symbol): tape})
        self._markets[instrument.pair] = market
        return market

    def unwatch(self, instrument: Instrument) -> None:
        symbol = instrument.symbol
        self._markets.pop(instrument.pair, None)
        self.public.drop(book_stream(symbol), trade_stream(symbol), *(candle_stream(symbol, i) for i in INTERVALS))

    def watch_tickers(self, wanted: bool) -> None:
        if wanted:
            feed = TickerFeed(self._api, self._catalogue.pairs, self.config.timing, self.listener.on_ticker)
            self.public.want({TICKERS: feed})
        else:
            self.public.drop(TICKERS)

    async def ticker(self, instrument: Instrument) -> Ticker:
        params = {"symbol": instrument.symbol, "type": "MINI"}
        row = (await self._api.public("ticker/24hr", params, 2, Priority.ORDER)).decode(TickerRow)
        with reading():
            return to_ticker(row, instrument.pair)

    def watch_candles(self, market: Market, interval: int, wanted: bool) -> None:
        if interval not in INTERVALS:
            super().watch_candles(market, interval, wanted)
        name = candle_stream(market.instrument.symbol, interval)
        if wanted:
            self.public.want({name: CandleFeed(market.candles(interval))})
        else:
            self.public.drop(name)

    async def candles(self, instrument: Instrument, interval: int, before: int | None = None) -> list[Candle]:
        if interval not in INTERVALS:
            return await super().candles(instrument, interval, before)
        params: dict[str, str | int] = {"symbol": instrument.symbol, "interval": INTERVALS[interval], "limit": PAGE}
        if before is not None:
            params["endTime"] = max(before * 1000 - 1, 1)
        candles = await in_slices((await self._api.public("klines", params, 2)).decode(list[KlineRow]), to_candle)
        return [candle for candle in candles if before is None or candle.start < before]

    async def past_trades(self, instrument: Instrument, before: int) -> list[Trade]:
        return await trades_before(self._api, instrument.symbol, before)

    def _last_price(self, pair: str) -> Decimal | None:
        market = self._markets.get(pair)
        return market.instrument.price(market.tape.last.price) if market and market.tape.last else None

    # Trading

    def new_client_id(self) -> str:
        return uuid.uuid4().hex

    async def balances(self) -> list[Balance]:
        account = (await self._api.read("account", {}, 20)).decode(object)
        with reading():
            return read_balances(account)

    async def place(self, terms: Terms, client_id: str) -> Report:
        return await self._trading.place(terms, client_id)

    async def place_oco(self, legs: tuple[Terms, Terms], client_ids: tuple[str, str]) -> tuple[Report, Report]:
        return await self._trading.place_oco(legs, client_ids)

    async def replace(self, order: Order, terms: Terms, client_id: str) -> Replaced:
        return await self._trading.replace(order, terms, client_id)

    async def cancel(self, order: Order) -> Report:
        return await self._trading.cancel(order)

    async def cancel_all(self, instrument: Instrument) -> None:
        await self._trading.cancel_all(instrument)

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        return await self._trading.open_orders(instrument)

    async def lookup(self, order: Order) -> Report | None:
        return await self._trading.lookup(order)

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await self._trading.order_history(instrument, since)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        return await self._trading.fills(instrument, since)
