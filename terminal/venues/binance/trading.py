"""Placing, replacing, canceling and finding orders over REST."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import Any

from msgspec import Struct, convert

from terminal.core.instrument import Instrument
from terminal.core.numbers import positive
from terminal.core.orders import Fill, Order, OrderState, Report, Terms
from terminal.venues.binance import filters
from terminal.venues.binance.account import read_fill, read_order
from terminal.venues.binance.api import Api
from terminal.venues.binance.catalogue import Catalogue
from terminal.venues.binance.codes import Archived, failure
from terminal.venues.binance.history import Row, read_history
from terminal.venues.binance.params import oco_params, order_params
from terminal.venues.binance.signing import Params
from terminal.venues.contract import Replaced
from terminal.venues.errors import NotFound, OutcomeUnknown, Rejected, Unsupported, VenueError
from terminal.venues.transport.ratelimit import ORDER_PATIENCE, Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices


class _Outcomes(Struct, rename="camel"):
    cancel_result: str
    new_order_result: str
    cancel_response: Row
    new_order_response: Row | None = None


class _Reference(Struct, rename="camel"):
    reference_price: Decimal | None


class _Average(Struct):
    price: Decimal


class Trading:
    def __init__(self, api: Api, catalogue: Catalogue, last_price: Callable[[str], Decimal | None]) -> None:
        self._api, self._catalogue, self._last_price = api, catalogue, last_price
        self._read_order = partial(read_order, pair_of=catalogue.pair)

    async def place(self, terms: Terms, client_id: str) -> Report:
        params = {**order_params(terms), **await self._checked(terms), "newClientOrderId": client_id}
        row = (await self._api.place("order", params)).decode(Row)
        with reading():
            return self._read_order(row)

    async def place_oco(self, legs: tuple[Terms, Terms], client_ids: tuple[str, str]) -> tuple[Report, Report]:
        params = oco_params(legs, client_ids)
        if not self._catalogue.rules(legs[0].pair).oco_allowed:
            raise Unsupported(f"Binance takes no OCO lists on {legs[0].pair}")
        row = (await self._api.place("orderList/oco", {**params, **await self._checked(*legs)}, orders=2)).decode(Row)
        with reading():
            reports = {report.client_id: report for report in map(self._read_order, row["orderReports"])}
            return reports[client_ids[0]], reports[client_ids[1]]

    async def replace(self, order: Order, terms: Terms, client_id: str) -> Replaced:
        if terms.pair != order.terms.pair or not order.id:
            raise Unsupported("Binance replaces only a confirmed order, and on its own market")
        if not self._catalogue.rules(terms.pair).cancel_replace_allowed:
            raise Unsupported(f"Binance has no cancel-replace on {terms.pair}")
        params = {
            **order_params(terms),
            **await self._checked(terms),
            "newClientOrderId": client_id,
            "cancelOrderId": order.id,
            "cancelReplaceMode": "STOP_ON_FAILURE",
            "cancelRestrictions": "ONLY_NEW",
        }
        reply = (await self._api.place("order/cancelReplace", params)).decode(Row)
        with reading():
            outcomes = convert(reply.get("data", reply), _Outcomes)
            canceled, placed = outcomes.cancel_response, outcomes.new_order_response or {}
            match outcomes.cancel_result, outcomes.new_order_result:
                case "SUCCESS", "SUCCESS":
                    return Replaced(self._canceled(order, canceled), self._read_order(placed))
                case "SUCCESS", "FAILURE":
                    return Replaced(self._canceled(order, canceled), _failure(placed))
                case "FAILURE", "NOT_ATTEMPTED":
                    raise _failure(canceled)
        raise OutcomeUnknown("Binance's answer to the cancel-replace is not one that it documents")

    async def cancel(self, order: Order) -> Report:
        params = self._naming(order)
        if not order.id:
            params = {**params, "newClientOrderId": _canceled_id(order)}
        row = (await self._api.cancel("order", params)).decode(Row)
        with reading():
            return self._canceled(order, row)

    async def cancel_all(self, instrument: Instrument) -> None:
        with suppress(NotFound):  # the answer when nothing is open
            (await self._api.cancel("openOrders", {"symbol": instrument.symbol})).decode(list[Row])

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        params, weight = ({"symbol": instrument.symbol}, 6) if instrument else ({}, 80)
        rows = (await self._api.read("openOrders", params, weight)).decode(list[Row])
        for symbol in {str(row.get("symbol")) for row in rows} - self._catalogue.pairs.keys():
            await self._catalogue.learn(symbol)
        return await in_slices(rows, self._read_order)

    async def lookup(self, order: Order) -> Report | None:
        naming = self._naming(order)
        renamed = [] if order.id else [{**naming, "origClientOrderId": _canceled_id(order)}]
        for params in (naming, *renamed):
            try:
                row = (await self._api.read("order", params, 4)).decode(Row)
            except Archived:
                return Report(id=order.id, client_id=order.client_id, state=OrderState.CANCELED)
            except NotFound:
                continue
            with reading():
                return self._read_order(row)
        return None

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await read_history(self._api, "allOrders", instrument.symbol, since, self._read_order)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        read = partial(read_fill, pair_of=self._catalogue.pair)
        return await read_history(self._api, "myTrades", instrument.symbol, since, read)

    def _naming(self, order: Order) -> Params:
        name = {"orderId": order.id} if order.id else {"origClientOrderId": order.client_id}
        return {"symbol": self._catalogue.symbol(order.terms.pair), **name}

    def _canceled(self, order: Order, row: Row) -> Report:
        """Canceling one order of a list ends them all, and the answer may be the list's."""
        for report in map(self._read_order, row.get("orderReports", [row])):
            if report.id == order.id if order.id else report.client_id == order.client_id:
                return report
        raise ValueError("it is about another order")

    async def _checked(self, *orders: Terms) -> Params:
        """Check the filters, and give the parameters that every new order has.

        Some filters go by a price that Binance works out. It is asked only if the order fails at the last price.
        """
        rules = self._catalogue.rules(orders[0].pair)
        for terms in orders:
            filters.check(terms, rules)
            try:
                filters.check(terms, rules, self._last_price(terms.pair))
            except Rejected:
                filters.check(terms, rules, await self._reference_price(rules.symbol))
        return {"symbol": rules.symbol, "newOrderRespType": "RESULT"}

    async def _reference_price(self, symbol: str) -> Decimal | None:
        """None if it cannot be had soon. Binance then judges the order itself."""
        ask = partial(self._api.public, params={"symbol": symbol}, weight=2, priority=Priority.ORDER)
        with suppress(VenueError, TimeoutError, ValueError):
            async with asyncio.timeout(ORDER_PATIENCE):
                price = None
                with suppress(Rejected):  # the answer for a symbol that has never had one
                    price = (await ask("referencePrice")).decode(_Reference).reference_price
                return positive(price or (await ask("avgPrice")).decode(_Average).price)
        return None


def _canceled_id(order: Order) -> str:
    """A cancel gives an order a new client id. One whose venue id is not known yet must still be found afterwards."""
    return f"{order.client_id[:34]}-c"


def _failure(fault: dict[str, Any]) -> VenueError:
    return failure(int(fault["code"]), str(fault.get("msg", "")), trading=True)
