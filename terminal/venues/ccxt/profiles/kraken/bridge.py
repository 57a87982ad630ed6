"""The connector."""

import contextlib
import dataclasses
from collections.abc import Awaitable, Callable
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec.structs import replace

from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.numbers import SECOND, decimals, exact, plain, positive
from terminal.core.orders import PLACEABLE, Balance, Fill, Order, OrderState, OrderType, Report, Terms, TimeInForce
from terminal.venues.ccxt.connector import Bridge
from terminal.venues.ccxt.guard import Guard, Outgoing
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.ccxt.profiles.kraken import codes, requests, rows
from terminal.venues.ccxt.profiles.kraken.account import Account
from terminal.venues.ccxt.profiles.kraken.book import BookWatch
from terminal.venues.ccxt.profiles.kraken.names import is_spot
from terminal.venues.ccxt.profiles.kraken.pacing import KrakenPacing
from terminal.venues.ccxt.profiles.kraken.stream import OrderWatch
from terminal.venues.ccxt.profiles.kraken.turns import Nonces
from terminal.venues.contract import ticker_among
from terminal.venues.errors import NotFound, RateLimited, Rejected, VenueError
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices

BATCH = 50  # orders that one call can cancel
_TAKES_ORDERS = ("online", "post_only", "limit_only")
_nonces = Nonces()  # one for the process, since two of its accounts may have the same key


def _prepare(exchange: Any) -> None:
    exchange.nonce = _nonces
    exchange.handle_errors = lambda *reply: None  # `codes.failure` has judged it, and ccxt would fail on a warning
    exchange.fetch_markets = partial(_markets, exchange.fetch_markets)


async def _markets(fetch: Callable[..., Awaitable[list[Row]]], *given: Any) -> list[Row]:
    """A dark pool (XXBTZUSD.d) or a derivative has the base and quote of a spot pair, and would take its place."""
    spot = [market for market in await fetch(*given) if is_spot(market["id"]) and not market["id"].endswith(".d")]
    return [market | {"active": market["info"].get("status", "online") in _TAKES_ORDERS} for market in spot]


class Kraken(Bridge):
    profile = Profile(
        tested=("kraken",),
        key_help="In Kraken Pro, open Settings, then Connections & API, and create a spot key for Tickwise alone. "
        "Allow it to query funds, to query open and closed orders and trades, to create, modify and cancel orders, "
        "and to use the WebSocket interface; leave Withdraw off, and set no password on it.",
        known=True,
        prepare=_prepare,
        pacing=KrakenPacing,
        failure=codes.failure,
        client_id="cl_ord_id",
        buys_in_base=True,
    )
    market_watch = BookWatch
    account_watch = OrderWatch

    @classmethod
    def declare(cls, exchange: Any) -> Capabilities:
        return dataclasses.replace(
            super().declare(exchange),
            order_types=PLACEABLE,
            times_in_force=tuple(TimeInForce),
            by_amount=(OrderType.MARKET,),
            sells_by_amount=False,
            trading_note="",
            amend=True,
            stops_lock=True,
            move_gap=5,  # moving a younger order costs more than the counter loses meanwhile
            cancel_all=True,
            account_wide=True,
            checked_book=False,  # its frames have no numbers, and the checksum covers only the best ten levels
            streams_balances=False,
        )

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self.account = Account(self.gateway)
        self.pacing = self.account.pacing
        if isinstance(self._account, OrderWatch):
            self._account.account = self.account

    # Markets

    async def venue_time(self) -> int | None:
        """Kraken tells whole seconds, so the middle of one is the best guess."""
        return int(await self.exchange.fetch_time()) + 500

    def instrument(self, market: Row, last: Any) -> Instrument:
        """ccxt takes the tick from the number of decimals, but it can be coarser."""
        found, info = super().instrument(market, last), market["info"]
        tick = max(found.tick, exact(info.get("tick_size") or 0))
        amount_step = Decimal(1).scaleb(-int(info.get("cost_decimals", decimals(tick))))
        size_scale = max(found.size_scale, int(info.get("lot_decimals", 0)))
        return dataclasses.replace(found, tick=tick, amount_step=amount_step, size_scale=size_scale)

    async def tickers(self) -> list[Ticker]:
        return await self._tickers({}, Priority.READ)

    async def ticker(self, instrument: Instrument) -> Ticker:
        """An order may be waiting for it."""
        return ticker_among(await self._tickers({"pair": self.market_id(instrument.pair)}, Priority.ORDER), instrument)

    async def _tickers(self, params: Row, priority: Priority) -> list[Ticker]:
        reply = await self.gateway.call(partial(self.exchange.publicGetTicker, params), priority)
        now, listed = self.clock.now(), self.account.names.listed
        with reading():
            named = ((pair, row) for name, row in dict.items(reply["result"]) if (pair := listed(name)))
            return await in_slices(named, lambda each: rows.ticker(*each, now))

    # Reads

    async def balances(self) -> list[Balance]:
        return await self.account.balances()

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        return _on(instrument, await self.account.open_orders())

    async def lookup(self, order: Order) -> Report | None:
        return await self.account.lookup(order)

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await self.account.closed_orders(instrument.pair, since)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        return await self.account.fills(instrument.pair, since)

    # Orders

    def read_back(self, request: Outgoing) -> Terms:
        return requests.read_back(request)

    async def submit(self, terms: Terms, client_id: str, guard: Guard) -> Report:
        params = requests.new_order(terms, self.market_id(terms.pair), client_id)
        await self._check_trigger(terms)
        await self.pacing.admit_order(terms.pair)
        result = await self._send("AddOrder", params, terms.pair, guard)
        with reading():
            (order_id,) = result["txid"]
        report = Report(id=str(order_id), state=OrderState.PENDING)
        if self.account.streamed is not None and not self.account.is_finished(report.id):
            self.account.streamed.setdefault(report.id, replace(report, terms=terms, created=self.clock.now()))
        return report

    async def amend(self, order: Order, terms: Terms) -> None:
        guard = requests.amendment_guard(order, terms)
        if order.waiting:
            await self._check_trigger(terms)
        await self.pacing.admit_order(terms.pair, self._age(order.created, order.reported))
        await self._send("AmendOrder", requests.amendment(order, terms), terms.pair, guard)

    async def cancel(self, order: Order) -> None:
        """The order counter can refuse a single cancel, but not a batch."""
        result = None
        if self.pacing.count_cancel(order.terms.pair, self._age(order.created, order.reported)):
            with contextlib.suppress(RateLimited):
                result = await self.account.call("CancelOrder", requests.naming(order), Priority.CANCEL)
        if result is None:
            batch = {"orders": [order.id]} if order.id else {"cl_ord_ids": [order.client_id]}
            result = await self.account.call("CancelOrderBatch", batch, Priority.CANCEL)
        if result.get("count") == 0 and not result.get("pending"):
            raise NotFound("Kraken has no such open order")

    async def cancel_all(self, instrument: Instrument) -> None:
        """In batches, since Kraken's CancelAll would reach every market, and the orders that guard margin positions."""
        if (streamed := self.account.streamed) is None:
            reports = _on(instrument, await self.account.listed("OpenOrders", "open", {}, Priority.CANCEL))
        else:
            reports = _on(instrument, list(streamed.values()))
        for report in reports:
            self.pacing.count_cancel(instrument.pair, self._age(report.created, report.time))
        for start in range(0, len(reports), BATCH):
            batch = [report.id for report in reports[start : start + BATCH]]
            await self.account.call("CancelOrderBatch", {"orders": batch}, Priority.CANCEL)

    async def _send(self, path: str, params: Row, pair: str, guard: Guard) -> Row:
        try:
            return await self.account.call(path, params, Priority.ORDER, guard)
        except RateLimited as error:
            if str(error).startswith(codes.TOO_MANY_ORDERS):
                self.pacing.orders_refused(pair)
            raise

    async def _check_trigger(self, terms: Terms) -> None:
        """Kraken does not refuse a trigger that the price has passed: it trades at once."""
        if terms.stop is None:
            return
        watch = self._markets.get(terms.pair)
        if watch and watch.market.book.live and (trade := watch.market.tape.last):
            last = watch.market.instrument.price(trade.price)
        else:
            try:
                tickers = await self._tickers({"pair": self.market_id(terms.pair)}, Priority.ORDER)
                with reading():
                    last = positive(tickers[0].last or 0)
            except VenueError as error:
                raise Rejected(f"Not sent: the last price is needed to check the trigger. {error}") from None
        if terms.fires_at(last):
            raise Rejected(f"Not sent: the last price is {plain(last)}, so the order would trigger at once")

    def _age(self, *times: int) -> float:
        """Since the last of them. An order's newest report stands in for its last amendment."""
        return (self.clock.now() - max(times)) / SECOND


def _on(instrument: Instrument | None, reports: list[Report]) -> list[Report]:
    return [each for each in reports if not instrument or (each.terms and each.terms.pair == instrument.pair)]
