"""What OKX can do, and the connector's calls."""

import uuid
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.numbers import plain, unsigned
from terminal.core.orders import PLACEABLE, Balance, Fill, Order, OrderState, OrderType, Report, Terms, TimeInForce
from terminal.venues.ccxt.connector import Bridge
from terminal.venues.ccxt.guard import Guard, Outgoing
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.ccxt.profiles.okx import codes, oco, requests
from terminal.venues.ccxt.profiles.okx.account import Account
from terminal.venues.ccxt.profiles.okx.lineage import Lineage
from terminal.venues.ccxt.profiles.okx.pacing import OkxPacing
from terminal.venues.ccxt.profiles.okx.rows import Rows
from terminal.venues.ccxt.profiles.okx.streams import OkxAccountWatch, OkxMarketWatch
from terminal.venues.errors import Rejected
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices


class Okx(Bridge):
    profile = Profile(
        tested=("okx",),
        key_help=(
            "On okx.com, open your profile's menu, choose API, and create a key with the permissions Read and Trade "
            "but not Withdraw. The passphrase is the one that you choose there for the key."
        ),
        known=True,
        failure=codes.failure,
        pacing=OkxPacing,
    )
    market_watch = OkxMarketWatch
    account_watch = OkxAccountWatch

    @classmethod
    def declare(cls, exchange: Any) -> Capabilities:
        return replace(
            super().declare(exchange),
            order_types=PLACEABLE,
            times_in_force=tuple(TimeInForce),
            by_amount=(OrderType.MARKET,),
            market_buys=True,
            market_buys_by_amount=False,
            trading_note="An order with a trigger is always GTC.",
            amend=True,
            oco=True,
            oco_is_one_order=True,
            client_ids=True,
            account_wide=True,
            streams_balances=True,
            checked_book=True,
            history_days=89,  # three months, at their shortest
        )

    @cached_property
    def _lineage(self) -> Lineage:
        """Shared with the stream."""
        watch = self._account
        return watch.lineage if isinstance(watch, OkxAccountWatch) else Lineage(Rows(self.exchange.safe_currency_code))

    @cached_property
    def _rest(self) -> Account:
        return Account(self.gateway, self._lineage)

    def instrument(self, market: Row, last: Any) -> Instrument:
        """ccxt takes the cap on a market order for that on every order."""
        most = unsigned(market.get("info", {}).get("maxLmtAmt") or 0)
        in_dollars = market["quote"] in ("USD", "USDT", "USDC")  # as the cap is
        return replace(super().instrument(market, last), max_value=most if most and in_dollars else None)

    async def tickers(self) -> list[Ticker]:
        reply = await self.gateway.call(partial(self.exchange.public_get_market_tickers, {"instType": "SPOT"}))
        pairs = {self.exchange.markets[symbol]["id"]: pair for pair, symbol in self._symbols.items()}
        with reading():
            listed = (row for row in reply["data"] if row["instId"] in pairs)
            return await in_slices(listed, lambda row: self._lineage.rows.ticker(pairs[row["instId"]], row))

    def new_client_id(self) -> str:
        """The venue takes up to 32 letters and digits."""
        return uuid.uuid4().hex

    async def balances(self) -> list[Balance]:
        accounts = await self._rest.call("GET", "account/balance", {})
        with reading():
            return self._lineage.rows.balances(accounts)

    def read_back(self, request: Outgoing) -> Terms:
        return requests.read_back(request)

    async def submit(self, terms: Terms, client_id: str, guard: Guard) -> Report:
        self._check_steps(terms)
        path, body = requests.placement(terms, self.market_id(terms.pair), client_id)
        results = await self._rest.call("POST", path, body, Priority.ORDER, guard)
        with reading():
            [result] = results
            if not (order_id := result["algoId" if terms.stop else "ordId"]) or result["sCode"] != "0":
                raise ValueError("the order has no id")
            if terms.stop:
                self._lineage.kinds[order_id] = body["ordType"]
            else:
                self._lineage.ids[order_id] = order_id
            return Report(id=order_id, state=OrderState.PENDING)

    async def place_oco(self, legs: tuple[Terms, Terms], client_ids: tuple[str, str]) -> tuple[Report, Report]:
        for terms in legs:
            self._check_steps(terms)
        body, guard = oco.placement(legs, self.market_id(legs[0].pair), client_ids[0])
        results = await self._rest.call("POST", oco.PATH, body, Priority.ORDER, guard)
        with reading():
            [result] = results
            if not result["algoId"] or result["sCode"] != "0":
                raise ValueError("the order has no id")
            self._lineage.kinds[result["algoId"]] = "oco"
            report = Report(id=result["algoId"], state=OrderState.PENDING)
            return report, report

    def can_amend(self, order: Order) -> bool:
        """A trigger order could be turned round by a move, so it is replaced with a stop that names its direction."""
        return not (order.waiting and self._lineage.kinds.get(order.id) == "trigger")

    async def amend(self, order: Order, terms: Terms) -> None:
        """The reply only says that the request has arrived."""
        self._check_steps(terms)
        await self._rest.amend(self.market_id(terms.pair), order, terms)

    def _check_steps(self, terms: Terms) -> None:
        """The pages do not promise that a number off its step is refused."""
        unit = self.instrument(self.exchange.market(self._symbol(terms.pair)), None)
        for number, step in ((terms.price, unit.tick), (terms.stop, unit.tick), (terms.quantity, unit.lot)):
            if number and number % step:
                raise Rejected(f"Not sent: the venue would round {plain(number)} to a step of {plain(step)}")

    async def cancel(self, order: Order) -> None:
        """Likewise."""
        await self._rest.cancel(self.market_id(order.terms.pair), order)

    async def open_orders(self, instrument: Instrument | None) -> list[Report]:
        return await self._rest.open_orders(self.market_id(instrument.pair) if instrument else None)

    async def lookup(self, order: Order) -> Report | None:
        return await self._rest.lookup(self.market_id(order.terms.pair), order)

    async def order_history(self, instrument: Instrument, since: int) -> list[Report]:
        return await self._rest.order_history(self.market_id(instrument.pair), since)

    async def fills(self, instrument: Instrument, since: int) -> list[Fill]:
        return await self._rest.fills(self.market_id(instrument.pair), since)
