"""The face itself, and its public and private sockets."""

from decimal import Decimal
from typing import Any
from uuid import uuid4

from aiohttp import web

from terminal.core.instrument import Side
from terminal.core.numbers import MILLISECOND, ZERO
from terminal.sim.engine import Engine
from terminal.sim.face import Face
from terminal.sim.faces.bybit import shapes
from terminal.sim.faces.bybit.account import CATEGORIES, Account
from terminal.sim.faces.bybit.feeds import PERIODS, BookFeed
from terminal.sim.faces.bybit.markets import Markets
from terminal.sim.faces.bybit.rest import Rest
from terminal.sim.faces.bybit.shapes import Document
from terminal.sim.faces.bybit.trading import Trading
from terminal.sim.keys import Keys
from terminal.sim.market import Market
from terminal.sim.records import Change, Trade
from terminal.sim.wire import Answer, Call, Channel, Peer, Route, parse

PUBLIC, PRIVATE = "/v5/public/spot", "/v5/private"
MOST_TOPICS = 10  # in one request to the public socket
_ALL_IN_ONE = {"order", "execution"}
_BY_CATEGORY = {f"{topic}.{category}" for topic in _ALL_IN_ONE for category in CATEGORIES}
_PRIVATE_TOPICS = {"wallet", "position", *_ALL_IN_ONE, *_BY_CATEGORY}


class BybitFace(Face):
    socket_paths = (PUBLIC, PRIVATE)
    silence = 600.0

    def __init__(self, engine: Engine, keys: Keys) -> None:
        super().__init__(engine, keys)
        self.markets, self.account = Markets(self), Account(self.user)
        self.trading = Trading(self, self.markets)
        self._rest = Rest(self, self.verifies)

    def routes(self) -> list[Route]:
        return self._rest.routes(self.markets, self.account, self.trading)

    def throttled(self, call: Call, retry_after: int) -> web.Response:
        return self._rest.throttled(call, retry_after)

    def on_restart(self) -> None:
        self.account.forgotten = {order.id for order in self.account.orders() if not shapes.is_open(order)}

    # For tests

    def restart_books(self) -> None:
        """The book service starts again: the sockets stay, and each book comes anew with `u` 1."""
        for peer in self.peers:
            for feed in filter(None, peer.topics.values()):
                feed.snapshot(1)

    def add_derivatives(self, order: Document, fill: Document, margin: Decimal = ZERO) -> None:
        """List and stream these rows, which name their `category`, and hold `margin` USDT for the position."""
        self.account.derivative_orders.append(order)
        self.account.derivative_fills.append(fill)
        held = self.account.margin["USDT"] = self.account.margin.get("USDT", ZERO) + margin
        self.user.wallet.lock("margin", self.engine.markets["BTC-USDT"].instrument, Side.BUY, ZERO, held)
        self._push("order", [order])
        self._push("execution", [fill])
        self._push("wallet", [self.account.wallet([self.user.wallet.balance("USDT")])])

    # Sockets

    def on_open(self, peer: Peer) -> None:
        if peer.path not in ("", *self.socket_paths):
            raise Answer(web.Response(status=404))

    def on_text(self, peer: Peer, text: str) -> None:
        request = parse(text)
        request = request if isinstance(request, dict) else {}
        op, args = request.get("op"), request.get("args")
        reply = {"conn_id": f"{id(peer):x}", "op": op} | ({"req_id": request["req_id"]} if "req_id" in request else {})

        def answer(failure: str = "", success: str = "") -> None:
            peer.send({"success": not failure, "ret_msg": failure or success, **reply})

        match op, args:
            case "ping", _ if peer.path == PRIVATE:
                peer.send(reply | {"op": "pong", "args": [str(self.now() // MILLISECOND)]})
            case "ping", _:
                answer(success="pong")
            case "auth", [str(key), int(expires), str(signature)] if peer.path != PUBLIC:
                signed = key == self.key and self.verifies(f"GET/realtime{expires}".encode(), signature)
                peer.logged_in = signed and expires > self.now() // MILLISECOND
                answer("" if peer.logged_in else "Params Error")
            case "subscribe", [_, *_] if all(isinstance(topic, str) for topic in args):
                failure = self._refusal(peer, args)
                answer(failure, "" if peer.logged_in else "subscribe")
                for topic in () if failure else args:
                    peer.topics[topic] = self._start(peer, topic)
            case "unsubscribe", list():
                peer.topics = {topic: feed for topic, feed in peer.topics.items() if topic not in args}
                answer()
            case _:
                answer("Params Error")

    def _refusal(self, peer: Peer, topics: list[Any]) -> str:
        if len(topics) > MOST_TOPICS and peer.path != PRIVATE:
            return f"args size >{MOST_TOPICS}"
        if _ALL_IN_ONE & set(topics) and _BY_CATEGORY & set(topics):
            return "All-in-one and categorised topics cannot be in one request"
        for topic in topics:
            *channel, symbol = topic.split(".")
            known = channel == ["publicTrade"] or channel in (["orderbook", depth] for depth in PERIODS)
            if topic in _PRIVATE_TOPICS and not peer.logged_in:
                return "Request not authorized"
            if topic not in _PRIVATE_TOPICS and not (
                known and symbol in self.markets.by_symbol and peer.path != PRIVATE
            ):
                return f"Invalid topic :[{topic}]"
        return ""

    def _start(self, peer: Peer, topic: str) -> BookFeed | None:
        match topic.split("."):
            case "orderbook", depth, symbol:
                return BookFeed(self, peer, self.markets.by_symbol[symbol], depth)
        return None

    def tick(self, peer: Peer, count: int) -> None:
        for feed in filter(None, peer.topics.values()):
            feed.tick(count)

    def on_trades(self, market: Market, trades: list[Trade]) -> None:
        topic = f"publicTrade.{shapes.symbol(market.instrument)}"
        for peer in self.peers:
            if topic in peer.topics:
                data = [shapes.trade(market, trade) for trade in trades]
                peer.send({"topic": topic, "ts": data[-1]["T"], "type": "snapshot", "data": data})

    def on_change(self, change: Change) -> None:
        heads = {}
        for order in change.orders:
            market = self.engine.markets[order.terms.pair]
            order.notes.setdefault("last", market.instrument.price(market.last))
            heads[shapes.head(order).id] = shapes.head(order)
        if any(peer.logged_in for peer in self.peers):
            self._push("execution", [shapes.execution(fill, streamed=True) for fill in change.fills])
            self._push("order", [shapes.order(order, streamed=True) for order in heads.values()])
            self._push("wallet", [self.account.wallet(change.balances)])

    def _push(self, topic: str, rows: list[Document]) -> None:
        """The rows are of one category."""
        for name in (topic, f"{topic}.{rows[0].get('category')}") if rows else ():
            frame = {"id": str(uuid4()), "topic": name, "creationTime": self.now() // MILLISECOND, "data": rows}
            for peer in self.peers:
                if name in peer.topics:
                    peer.send(frame, Channel.PRIVATE)
