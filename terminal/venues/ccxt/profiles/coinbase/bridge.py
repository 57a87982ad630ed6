"""Coinbase behind the connector contract, through ccxt's raw calls."""

from dataclasses import replace
from functools import partial
from typing import Any

from msgspec import structs

from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.numbers import plain
from terminal.core.orders import Balance, Fill, Order, OrderState, OrderType, Report, Terms, TimeInForce
from terminal.venues.ccxt.connector import MARGIN, Bridge
from terminal.venues.ccxt.guard import Guard, Outgoing
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.ccxt.profiles.coinbase import rows
from terminal.venues.ccxt.profiles.coinbase.api import Api
from terminal.venues.ccxt.profiles.coinbase.cancels import Cancels
from terminal.venues.ccxt.profiles.coinbase.limits import Limits
from terminal.venues.ccxt.profiles.coinbase.refusals import failure
from terminal.venues.ccxt.profiles.coinbase.signing import token
from terminal.venues.ccxt.profiles.coinbase.streams import BookWatch, UserWatch
from terminal.venues.errors import NotFound, Rejected, Unsupported
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices

# OPEN cannot be asked for with another status, and a list holds the orders of Coinbase's advanced screen unless it is
# told otherwise. PENDING is read first, so that an order that opens meanwhile is not missed.
_WORKING: tuple[Row, ...] = (
    {"order_status": "PENDING"},
    {"order_status": "OPEN"},
    {"order_status": "OPEN", "order_placement_source": "RETAIL_SIMPLE"},
)


async def _products(exchange: Any) -> list[Row]:
    products: list[Row] = (await exchange.v3_public_get_brokerage_market_products({"product_type": "SPOT"}))["products"]
    return products


def _market(exchange: Any, row: Row) -> Row | None:
    market: Row | None = exchange.parse_spot_market(row, {})
    if market:
        market["precision"]["cost"] = row.get("quote_increment")
        market["info"] = {"alias": row.get("alias")}  # ccxt would copy the whole row again and again
    return market


def _prepare(exchange: Any) -> None:
    async def spot_markets(params: object = None) -> list[Row]:
        """ccxt would also load the currencies and the derivatives."""
        return [market for row in await _products(exchange) if (market := _market(exchange, row))]

    exchange.fetch_markets, exchange.has["fetchCurrencies"] = spot_markets, False
    # ccxt guesses a key's kind from its length, and falls back on a signature that the venue has retired.
    exchange.is_eddsa_api_key = lambda: True
    exchange.create_auth_token = lambda seconds, url, method, *_: token(exchange, method, url)


class Coinbase(Bridge):
    profile = Profile(
        tested=("coinbase",),
        key_help=(
            "At portal.cdp.coinbase.com, under API keys, create a secret API key with View and Trade, and without "
            "Transfer. Choose ECDSA as its signature algorithm, and use the JSON file that you can then download."
        ),
        known=True,
        prepare=_prepare,
        pacing=Limits,
        failure=failure,
        client_id="client_order_id",
    )
    market_watch = BookWatch

    @classmethod
    def declare(cls, exchange: Any) -> Capabilities:
        return replace(
            super().declare(exchange),
            order_types=(OrderType.LIMIT, OrderType.MARKET, OrderType.STOP_LIMIT),
            times_in_force=tuple(TimeInForce),
            by_amount=(OrderType.MARKET,),
            market_buys_by_amount=False,
            market_buys=True,
            trading_note="Coinbase's only stop is a stop-limit, which is good until canceled.",
            amend=True,
            stops_lock=True,
            idempotent=True,
            account_wide=True,
            checked_book=True,
        )

    def __init__(self, *given: Any) -> None:
        super().__init__(*given)
        self._api = Api(self.gateway)
        self._cancels = Cancels(self._api, self._tasks)
        if self._account:
            self._account = UserWatch(self.gateway, self.listener, self._api)

    async def venue_time(self) -> int:
        return int((await self.exchange.v3_public_get_brokerage_time())["epochMillis"])

    async def tickers(self) -> list[Ticker]:
        products, now = await self.gateway.call(partial(_products, self.exchange)), self.clock.now()
        with reading():
            listed = ((row, pair) for row in products if (pair := rows.pair_of(self.exchange, row)) in self._symbols)
            return await in_slices(listed, lambda each: rows.ticker(*each, now))

    async def balances(self) -> list[Balance]:
        accounts = await self._api.pages("get_brokerage_accounts", "accounts", {})
        with reading():
            return rows.balances(self.exchange, accounts)

    # Orders

    def read_back(self, request: Outgoing) -> Terms:
        return rows.terms_of(request.fields, request.fields["product_id"])

    async def submit(self, terms: Terms, client_id: str, guard: Guard) -> Report:
        if terms.stop is not None and terms.time_in_force is not TimeInForce.GTC:
            raise Unsupported(f"A stop-limit on Coinbase is good until canceled, and cannot be {terms.time_in_force}")
        request = {
            "client_order_id": client_id,
            "product_id": self.market_id(terms.pair),
            "side": terms.side.upper(),
            "order_configuration": rows.configuration(terms),
        }
        self._api.remember(client_id, terms)  # the stream can be quicker than the reply
        answer = await self._api.call("post_brokerage_orders", request, Priority.ORDER, guard)
        with reading():
            order_id = answer["success_response"]["order_id"]
            if not (answer["success"] is True and order_id and isinstance(order_id, str)):
                raise ValueError("the order has no id")
        self._api.known.pop(client_id, None)
        self._api.remember(order_id, self._api.known.get(order_id, terms))
        return Report(id=order_id, state=OrderState.PENDING)

    def can_amend(self, order: Order) -> bool:
        """Whether an edit moves a spot stop's trigger is not documented."""
        terms = order.terms
        return terms.type is OrderType.LIMIT and terms.placeable and terms.time_in_force.rests and not terms.amount

    async def amend(self, order: Order, terms: Terms) -> None:
        if not (self.can_amend(order) and terms.price and terms.quantity):
            raise Unsupported("Coinbase moves only plain limit orders in place. Cancel this one, and place it again")
        if structs.replace(terms, price=order.terms.price) != order.terms:
            raise Unsupported("Only an order's price is changed in place")
        order_id = order.id or (await self._find_open(order, Priority.ORDER)).id
        meant = {"order_id": order_id, "price": plain(terms.price), "size": plain(terms.quantity)}  # the whole size

        def check(request: Outgoing) -> None:
            if request.fields != meant:
                raise Rejected("Not sent: the request is not the change that was asked for")

        guard = Guard((terms.price, terms.quantity), order_id, check)
        answer = await self._api.call("post_brokerage_orders_edit", dict(meant), Priority.ORDER, guard)
        with reading():
            if answer["success"] is not True:
                raise ValueError("the edit is neither accepted nor refused")

    async def cancel(self, order: Order) -> None:
        await self._cancels.cancel(order.id or (await self._find_open(order, Priority.CANCEL)).id)

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        return await self._working(instrument.pair if instrument else None, Priority.READ)

    async def lookup(self, order: Order) -> Report | None:
        """No call takes a client id, so that is sought in the lists."""
        if order.id:
            return await self._api.order(order.id)
        pair = order.terms.pair
        recent = _ours(await self._since(pair, order.created - MARGIN), order)
        return recent or _ours(await self._working(pair, Priority.READ), order)

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await self._since(instrument.pair, since)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        filters = {"product_ids": self.market_id(instrument.pair), "start_sequence_timestamp": rows.stamp(since)}
        listed = await self._api.pages("get_brokerage_orders_historical_fills", "fills", filters)
        found = []
        with reading():
            for row in filter(rows.is_spot, reversed(listed)):
                if (kind := row["trade_type"]) == "FILL":
                    found.append(rows.fill(row, rows.pair_of(self.exchange, row)))
                else:  # how it changes the fill that it adjusts is not documented
                    text = f"Coinbase lists a {kind} for order {row['order_id']}, which is not counted. Check it there"
                    self._notice_filter.tell(text, f"adjusted {row['entry_id']}")
        return found

    async def _since(self, pair: str, since: int) -> list[Report]:
        return await self._api.orders({"product_ids": self.market_id(pair), "start_date": rows.stamp(since)})

    async def _working(self, pair: str | None, priority: Priority) -> list[Report]:
        scope = {"product_ids": self.market_id(pair)} if pair else {}
        found: dict[str, Report] = {}
        for filters in _WORKING:
            found |= {report.id: report for report in await self._api.orders(scope | filters, priority)}
        return list(found.values())

    async def _find_open(self, order: Order, priority: Priority) -> Report:
        if found := _ours(await self._working(order.terms.pair, priority), order):
            return found
        raise NotFound("Coinbase lists no such open order")


def _ours(reports: list[Report], order: Order) -> Report | None:
    return next((report for report in reports if order.client_id and report.client_id == order.client_id), None)
