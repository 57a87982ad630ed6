"""Coinbase's sockets. `sequence_num` counts a connection's frames over all of its channels."""

import asyncio
from typing import Any, cast

from yarl import URL

from terminal.core.book import Level
from terminal.core.instrument import Side
from terminal.core.tape import Trade
from terminal.venues.ccxt.connection import Connection
from terminal.venues.ccxt.failures import LOST
from terminal.venues.ccxt.gateway import Gateway
from terminal.venues.ccxt.profile import Row
from terminal.venues.ccxt.profiles.coinbase import rows
from terminal.venues.ccxt.profiles.coinbase.api import Api
from terminal.venues.ccxt.profiles.coinbase.limits import Limits
from terminal.venues.ccxt.profiles.coinbase.signing import token
from terminal.venues.ccxt.raw import RawAccountWatch, RawMarketWatch
from terminal.venues.contract import Listener
from terminal.venues.errors import OutcomeUnknown, VenueError
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.turns import give_way

DEPTH = 5000  # levels a side that are taken from a snapshot, which can hold five times as many
READS = 3  # of an order that the stream names and the venue's records do not have yet
_TAKER = {"BUY": Side.SELL, "SELL": Side.BUY}  # a trade comes with its maker's side


def _refused(message: Row) -> OutcomeUnknown:
    return OutcomeUnknown(f"Coinbase's socket says: {message.get('message')}")


class BookWatch(RawMarketWatch):
    _due: int | None = None  # the next frame's number

    async def subscribe(self, connection: Connection) -> None:
        self._due = None
        exchange = connection.exchange
        market = exchange.market(self.market.instrument.symbol)
        # Most USDC markets are their USD market under another name, and its frames bear that one's.
        self._names = market["id"], market["info"].get("alias")
        # Without heartbeats, the socket of a quiet market is closed.
        asked = {"level2": [market["id"]], "market_trades": [market["id"]], "heartbeats": []}
        # Before dialing, because a socket that stays without a subscription is closed too.
        await cast(Limits, self.gateway.pacing).messages.acquire(Priority.CANCEL, len(asked))
        for channel, products in asked.items():
            request = {"type": "subscribe", "channel": channel, "product_ids": products}
            await connection.send(exchange.urls["api"]["ws"], request)

    def digest(self, message: Any) -> Any:
        """Turn a book event's `updates` into its bids and asks. A snapshot keeps one level more than `DEPTH`."""
        if message.get("channel") == "l2_data":
            for event in message["events"]:
                if event["product_id"] in self._names:
                    bids, asks = _sides(event["updates"])
                    if event["type"] == "snapshot":
                        bids, asks = _best(bids, -1), _best(asks, 1)
                    event["updates"] = self._levels(bids), self._levels(asks)
        return message

    def read(self, message: Any) -> None:
        if message.get("type") == "error":
            raise _refused(message)
        if "channel" not in message:
            return
        if self._due not in (None, message["sequence_num"]):
            raise OutcomeUnknown(LOST)
        self._due = message["sequence_num"] + 1
        if message["channel"] == "l2_data":
            for event in message["events"]:
                if event["product_id"] in self._names:
                    apply = {"snapshot": self._snapshot, "update": self._update}[event["type"]]
                    bids, asks = event["updates"]
                    apply(bids, asks, rows.time_of(message["timestamp"]))
        elif message["channel"] == "market_trades":
            for event in message["events"]:
                if trades := self._tape_of(event["trades"]):
                    (self.market.tape.merge if event["type"] == "snapshot" else self.market.tape.add)(trades)

    def _snapshot(self, bids: list[Level], asks: list[Level], time: int) -> None:
        best_bids, best_asks = bids[:DEPTH], asks[:DEPTH]
        edges = best_bids[-1][0] if len(bids) > DEPTH else None, best_asks[-1][0] if len(asks) > DEPTH else None
        self.market.book.snapshot(best_bids, best_asks, time, edges=edges)

    def _update(self, bids: list[Level], asks: list[Level], time: int) -> None:
        book = self.market.book
        book.update(bids, asks, time)
        for side, edge in zip((book.bids, book.asks), book.snapshot_edges, strict=True):
            if book.live and edge is not None and len(side) < DEPTH // 10:
                raise OutcomeUnknown("the price has come near the end of the last snapshot")

    def _levels(self, updates: list[Row]) -> list[Level]:
        price, size = self.market.instrument.price_units, self.market.instrument.size_units
        return [give_way((price(update["price_level"]), size(update["new_quantity"]))) for update in updates]

    def _tape_of(self, newest_first: list[Row]) -> list[Trade]:
        price, size = self.market.instrument.price_units, self.market.instrument.size_units
        trades = [
            Trade(rows.time_of(row["time"]), _TAKER[row["side"]], price(row["price"]), size(row["size"]))
            for row in reversed(newest_first)
            if row["product_id"] in self._names and row["side"] in _TAKER
        ]
        return sorted(trades, key=lambda trade: trade.time)


def _sides(updates: list[Row]) -> tuple[list[Row], list[Row]]:
    sides: dict[str, list[Row]] = {"bid": [], "offer": []}
    for update in updates:
        sides[update["side"]].append(give_way(update))
    return sides["bid"], sides["offer"]


def _best(side: list[Row], sign: int) -> list[Row]:
    """The floats only rank the levels, so that the far ones need not be read exactly."""
    return sorted(side, key=lambda row: give_way(sign * float(row["price_level"])))[: DEPTH + 1]


class UserWatch(RawAccountWatch):
    """The `user` channel tells how orders stand. An order that is new to us is read once, to learn what it is."""

    def __init__(self, gateway: Gateway, listener: Listener, api: Api) -> None:
        super().__init__(gateway, listener)
        self._api = api
        self._forget()

    def _forget(self) -> None:
        self._due: int | None = None
        self._confirmed = False
        self._strangers: dict[str, tuple[Row, int]] = {}  # the newest row of each, and its time
        self._unread: asyncio.Queue[str] = asyncio.Queue()

    async def subscribe(self, connection: Connection) -> None:
        self._forget()
        exchange = connection.exchange
        public = URL(exchange.urls["api"]["ws"])
        url = str(public.with_host(str(public.host).replace("-ws.", "-ws-user.")))
        for channel in ("user", "heartbeats"):

            def answers(message: Row, channel: str = channel) -> bool:
                named = message["events"][0]["subscriptions"] if message.get("channel") == "subscriptions" else ()
                return message.get("type") == "error" or message.get("channel") == channel or channel in named

            answer = await connection.ask(
                url, {"type": "subscribe", "channel": channel, "jwt": token(exchange)}, answers
            )
            if answer.get("type") == "error":
                if "auth" in str(answer.get("message")).lower():
                    # Good keys get this answer too. A request tells them apart, and sets the clock.
                    await self._api.call("get_brokerage_accounts", {"limit": 1})
                raise _refused(answer)
        self._confirmed = True
        connection.spawn(self._read_strangers())

    def read(self, message: Any) -> None:
        if message.get("type") == "error" and self._confirmed:
            raise _refused(message)
        if "channel" not in message:
            return
        number = message["sequence_num"]
        if self._due is not None and number > self._due:
            raise OutcomeUnknown(LOST)  # the desk reconciles when the stream is back
        self._due = max(self._due or 0, number + 1)
        if message["channel"] == "user":
            time = rows.time_of(message["timestamp"])
            for event in message["events"]:
                for row in filter(rows.is_spot, event.get("orders") or ()):
                    # The open orders of a snapshot are read anyway, all at once, when the stream is up.
                    if not self._tell(row, time) and event["type"] != "snapshot":
                        if row["order_id"] not in self._strangers:
                            self._unread.put_nowait(row["order_id"])
                        self._strangers[row["order_id"]] = row, time

    def _tell(self, row: Row, time: int) -> bool:
        """False if the order's terms are not known."""
        known = self._api.known.get(row["order_id"]) or self._api.known.get(row.get("client_order_id", ""))
        if known:
            report = rows.streamed(row, known, time)
            self._api.remember(report.id, report.terms or known)
            self.listener.on_report(report)
        return bool(known)

    async def _read_strangers(self) -> None:
        while True:
            order_id = await self._unread.get()
            await self._learn(order_id)
            self._tell(*self._strangers.pop(order_id))

    async def _learn(self, order_id: str) -> None:
        failure: VenueError = OutcomeUnknown("the stream names an order that Coinbase has no record of")
        for attempt in range(READS):
            await asyncio.sleep(attempt * self.timing.confirm)
            try:
                if order_id in self._api.known or await self._api.order(order_id):
                    return
            except VenueError as error:
                failure = error
        raise failure
