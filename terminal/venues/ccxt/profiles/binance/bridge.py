"""The account, by the venue's own calls."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar
from urllib.parse import urlencode

from terminal.core.candles import DAY, HOUR
from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.numbers import MILLISECOND, unsigned
from terminal.core.orders import PLACEABLE, Balance, Fill, Order, OrderState, OrderType, Report, Terms, TimeInForce
from terminal.venues.binance import codes
from terminal.venues.binance.account import read_balances, read_fill, read_order, read_params
from terminal.venues.binance.params import oco_params, order_params
from terminal.venues.ccxt.connector import Bridge
from terminal.venues.ccxt.convert import nanoseconds
from terminal.venues.ccxt.guard import Guard, Outgoing, order_guard
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.ccxt.profiles.binance.api import NotReplaced, Symbols, failure, prepare
from terminal.venues.ccxt.profiles.binance.pacing import BinancePacing
from terminal.venues.ccxt.profiles.binance.streams import BinanceAccount, BinanceMarket
from terminal.venues.contract import Replaced
from terminal.venues.errors import NoPermission, NotFound, OutcomeUnknown, Rejected, VenueError, WrongKey
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices

PAGE = 1000
SPAN = DAY * 1000  # milliseconds: the longest that history may be asked for
MOST_SPANS = 30  # further back, it is cheaper to read a market's whole history by id
_PRICES = ("lastPrice", "openPrice", "highPrice", "lowPrice", "bidPrice", "askPrice")

Call = Callable[[Row], Any]  # one of ccxt's implicit methods


def _prepare(exchange: Any) -> None:
    """Most of the catalogue's 14 MB are lists of permissions."""
    prepare(exchange)
    fetch = exchange.fetch_markets
    exchange.fetch_markets = lambda params=None: fetch({"showPermissionSets": "false"})


class Binance(Bridge):
    profile = Profile(
        tested=("binance",),
        key_help=(
            "Make a key under Account, API Management. Tick Enable Reading and Enable Spot & Margin Trading, but not "
            "Enable Withdrawals. With an Ed25519 or RSA key, the secret is your private key."
        ),
        known=True,
        prepare=_prepare,
        pacing=BinancePacing,
        failure=failure,
        json_frames=True,
    )
    market_watch = BinanceMarket
    account_watch = BinanceAccount
    ticker_filter: ClassVar[tuple[tuple[str, str], ...]] = (("symbolStatus", "TRADING"),)  # half are delisted

    @classmethod
    def declare(cls, exchange: Any) -> Capabilities:
        return replace(
            super().declare(exchange),
            order_types=PLACEABLE,
            times_in_force=tuple(TimeInForce),
            by_amount=(OrderType.MARKET,),
            market_buys_by_amount=False,
            market_buys=True,
            trading_note="A waiting stop locks its funds, and cannot be post-only.",
            replace=True,
            oco=True,
            stops_lock=True,
            cancel_all=True,
            client_ids=True,
            account_wide=True,
            streams_balances=True,
            checked_book=True,
        )

    @cached_property
    def symbols(self) -> Symbols:
        return Symbols(self.gateway)

    def market_id(self, pair: str) -> str:
        newer = (symbol for symbol, each in self.symbols.newer.items() if each == pair)
        return next(newer, None) or super().market_id(pair)

    async def _read(self, call: Call, **parameters: object) -> Any:
        return await self.gateway.call(partial(call, parameters))

    async def _write(self, call: Call, pair: str, parameters: Row, guard: Guard | None = None) -> Any:
        """An order if it has a guard, and otherwise a cancel."""
        request = {"symbol": self.market_id(pair), **parameters, **({"newOrderRespType": "RESULT"} if guard else {})}
        try:
            return await self.gateway.call(partial(call, request), Priority.ORDER if guard else Priority.CANCEL, guard)
        except WrongKey as error:
            if "code -2015" in str(error):  # a key that only reads gets the same answer as one that does not exist
                raise NoPermission("Binance code -2015: spot trading may not be enabled for it") from None
            raise

    async def tickers(self) -> list[Ticker]:
        rows = await self._read(self.exchange.publicGetTicker24hr, **dict(self.ticker_filter))
        with reading():
            return await in_slices((row for row in _listed(rows) if row["symbol"] in self.symbols), self._ticker)

    def _ticker(self, row: Row) -> Ticker:
        last, first, high, low, bid, ask = (unsigned(row[name]) or None for name in _PRICES)
        pair, time = self.symbols.pair(row["symbol"]), nanoseconds(row["closeTime"])
        return Ticker(pair, last, first, high, low, bid, ask, unsigned(row["volume"]), time)

    async def balances(self) -> list[Balance]:
        account = await self._read(self.exchange.privateGetAccount)
        with reading():
            return read_balances(account)

    # Placing

    def read_back(self, request: Outgoing) -> Terms:
        return read_params(request.fields, str)

    async def submit(self, terms: Terms, client_id: str, guard: Guard) -> Report:
        parameters = order_params(terms) | {"newClientOrderId": client_id}
        return self._report(await self._write(self.exchange.privatePostOrder, terms.pair, parameters, guard))

    async def place_oco(self, legs: tuple[Terms, Terms], client_ids: tuple[str, str]) -> tuple[Report, Report]:
        if not self.capabilities.oco:
            return await super().place_oco(legs, client_ids)
        pair, parameters = legs[0].pair, oco_params(legs, client_ids)

        def check(request: Outgoing) -> None:
            with reading():
                sent = {leg.fields["clientOrderId"]: leg for leg in (_leg(request, "above"), _leg(request, "below"))}
                for terms, client_id in zip(legs, client_ids, strict=True):
                    order_guard(terms, self.market_id(pair), self.read_back).admit(sent[client_id])

        numbers = [number for leg in legs for number in (leg.quantity, leg.price, leg.stop)]
        guard = Guard(numbers, self.market_id(pair), check)
        reply = await self._write(self.exchange.privatePostOrderListOco, pair, parameters, guard)
        with reading():
            reports = {report.client_id: report for report in map(self._report, reply["orderReports"])}
            return reports[client_ids[0]], reports[client_ids[1]]

    async def replace(self, order: Order, terms: Terms, client_id: str) -> Replaced:
        if not self.capabilities.replace:
            return await super().replace(order, terms, client_id)
        self._check_offered(terms)
        old = {"cancelOrderId": order.id} if order.id else {"cancelOrigClientOrderId": order.client_id}
        rules = {"cancelReplaceMode": "STOP_ON_FAILURE", "cancelRestrictions": "ONLY_NEW"}
        parameters = order_params(terms) | old | rules | {"newClientOrderId": client_id}
        guard = order_guard(terms, self.market_id(terms.pair), self.read_back)
        try:
            steps = await self._write(self.exchange.privatePostOrderCancelReplace, terms.pair, parameters, guard)
        except NotReplaced as error:
            steps = error.data
        with reading():
            if steps["cancelResult"] != "SUCCESS":
                raise _error(steps["cancelResponse"])
            placed = steps["newOrderResponse"]
            outcome = self._report(placed) if steps["newOrderResult"] == "SUCCESS" else _error(placed)
            return Replaced(self._canceled(steps["cancelResponse"], order), outcome)

    # Canceling

    async def cancel(self, order: Order) -> None:
        reply = await self._write(self.exchange.privateDeleteOrder, order.terms.pair, _named(order))
        self._canceled(reply, order)

    def _canceled(self, reply: Any, order: Order) -> Report:
        """An order of a list takes the others with it. The listener hears of them all."""
        with reading():
            reports = [self._report(row) for row in dict(reply).get("orderReports", [reply])]
        for report in reports:
            self.listener.on_report(report)
        for report in reports:
            if report.id == order.id or (not order.id and report.client_id == order.client_id):
                return report
        raise OutcomeUnknown("The venue's reply to the cancel does not name the order")

    async def cancel_all(self, instrument: Instrument) -> None:
        with suppress(NotFound):  # there were none
            reply = await self._write(self.exchange.privateDeleteOpenOrders, instrument.pair, {})
            with reading():
                _listed(reply)

    # Reading

    def _report(self, row: Any) -> Report:
        with reading():
            return read_order(row, self.symbols.pair)

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        scope = {"symbol": self.market_id(instrument.pair)} if instrument else {}
        rows = await self._read(self.exchange.privateGetOpenOrders, **scope)
        with reading():
            await self.symbols.learn({row["symbol"] for row in _listed(rows)})
        return [self._report(row) for row in rows]

    async def lookup(self, order: Order) -> Report | None:
        symbol = self.market_id(order.terms.pair)
        try:
            return self._report(await self._read(self.exchange.privateGetOrder, symbol=symbol, **_named(order)))
        except codes.Archived:
            return Report(id=order.id, client_id=order.client_id, state=OrderState.CANCELED)
        except NotFound:
            return None

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        rows = await self._pages(self.exchange.privateGetAllOrders, instrument, since, "orderId", "orderId")
        return [self._report(row) for row in rows]

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        rows = await self._pages(self.exchange.privateGetMyTrades, instrument, since, "id", "fromId")
        with reading():
            return [read_fill(row, self.symbols.pair) for row in rows]

    async def _pages(self, call: Call, instrument: Instrument, since: int, key: str, cursor: str) -> list[Row]:
        """Day by day, and from the first day that fills a page, by id: many rows can share a millisecond."""
        found: dict[tuple[int, int], Row] = {}  # a trade between two of our orders has one id for both

        async def page(**where: int) -> list[int]:
            rows = await self._read(call, symbol=self.market_id(instrument.pair), limit=PAGE, **where)
            with reading():
                wanted = [row for row in _listed(rows) if int(row["time"]) >= first]
                found.update({(row[key], row["orderId"]): row for row in wanted})
                return [int(row[key]) for row in rows]

        first, now = max(0, since // MILLISECOND), self.clock.now() // MILLISECOND
        starts, next_id = range(first, max(first, now) + HOUR * 1000, SPAN), 0
        if len(starts) <= MOST_SPANS:
            for start in starts:
                if len(ids := await page(startTime=start, endTime=start + SPAN - 1)) >= PAGE:
                    next_id = min(ids)
                    break
            else:
                return list(found.values())
        while len(ids := await page(**{cursor: next_id})) >= PAGE:
            if max(ids) <= next_id:
                raise OutcomeUnknown("The venue's pages of history do not advance")
            next_id = max(ids)
        return list(found.values())


def _listed(rows: Any) -> list[Row]:
    if not isinstance(rows, list):
        raise TypeError("a list was expected")
    return rows


def _named(order: Order) -> Row:
    if not (order.id or order.client_id):
        raise Rejected("The order has no id")
    return {"orderId": order.id} if order.id else {"origClientOrderId": order.client_id}


def _error(document: Row) -> VenueError:
    return codes.failure(document["code"], str(document.get("msg", "")), trading=True)


def _leg(request: Outgoing, place: str) -> Outgoing:
    """One order of an OCO list, as the request that would place it alone."""
    fields = request.fields
    own = {name.removeprefix(place): value for name, value in fields.items() if name.startswith(place)}
    own = {name[0].lower() + name[1:]: value for name, value in own.items()}
    return request._replace(
        query="", body=urlencode({name: fields[name] for name in ("symbol", "side", "quantity")} | own)
    )
