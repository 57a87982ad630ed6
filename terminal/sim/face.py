"""What a face is: one venue's protocol over the shared engine, with a user and keys of its own."""

import hmac
from abc import ABC, abstractmethod
from typing import ClassVar

from aiohttp import web

from terminal.sim.book_view import BookView
from terminal.sim.engine import Engine
from terminal.sim.faults import Faults
from terminal.sim.keys import Keys
from terminal.sim.market import Market
from terminal.sim.records import Change, Depth, Trade, User
from terminal.sim.wire import Allowance, Call, Peer, Route, reply

TICK = 0.02  # seconds between calls of `Face.tick`


class Face(ABC):
    """One venue's protocol. Its handlers and hooks are not coroutines, so the engine never changes while one runs.

    Read a book through `depth` and `on_book`, not from the market, because faults act on each face's view of it.
    """

    socket_paths: ClassVar[tuple[str, ...]] = ()  # the documented ones, where the venue has several; see `Peer.path`
    fee_in_quote: ClassVar[bool] = False
    silence: float | None = None  # seconds after which a client that sends nothing is dropped

    def __init__(self, engine: Engine, keys: Keys) -> None:
        self.engine = engine
        self.user = User(engine.now, fee_in_quote=self.fee_in_quote)
        self.key, self.secret, self.extra = keys
        self.peers: list[Peer] = []
        self.view = BookView()
        self.sequence, self.depth = self.view.sequence, self.view.depth
        self.faults = Faults(engine, self.user, self.peers, self.view, self.on_book, self.on_restart)
        self.user.on_change = self.on_change
        engine.listeners.append(self._on_step)

    @abstractmethod
    def routes(self) -> list[Route]:
        """Return the routes, with the venue's documented paths. The server adds the face's prefix."""

    def throttled(self, call: Call, retry_after: int) -> web.Response:
        return reply({"error": "Too many requests"}, 429, {"Retry-After": str(retry_after)})

    def not_found(self, call: Call) -> web.Response:
        return web.Response(status=404)

    def on_open(self, peer: Peer) -> None:
        """A client connects. Raise Answer to refuse the upgrade."""
        return

    def on_text(self, peer: Peer, text: str) -> None:
        return

    def on_control(self, peer: Peer, *, pong: bool) -> None:
        """Called for a pong frame, or for a ping frame after it has been answered."""
        return

    def on_book(self, market: Market, delta: Depth) -> None:
        """One step's changes, with a contiguous sequence. Called only while a client is connected."""
        return

    def on_trades(self, market: Market, trades: list[Trade]) -> None:
        """One step's trades, oldest first. Called only while a client is connected."""
        return

    def on_change(self, change: Change) -> None:
        """One step's changes to this face's user."""
        return

    def on_restart(self) -> None:
        """Forget the face's own counters."""
        return

    def tick(self, peer: Peer, count: int) -> None:
        """Called every TICK for each client, with the number of its earlier calls."""
        return

    def now(self) -> int:
        """This venue's clock, in nanoseconds."""
        return self.user.now()

    def verifies(self, text: bytes, signature: str) -> bool:
        """Whether it is the HMAC-SHA256 of the text under this face's secret, in hex."""
        expected = hmac.new(self.secret.encode(), text, "sha256").hexdigest()
        return signature.isascii() and hmac.compare_digest(expected, signature)

    def wait_for(self, allowance: Allowance, weight: int = 1) -> int:
        """Spend from a rate limit. Returns the seconds to wait, or 0 if the call is allowed or limits are off."""
        return allowance.spend(weight) if self.faults.rate_limits else 0

    def _on_step(self, market: Market, delta: Depth | None, trades: list[Trade]) -> None:
        if self.peers and delta:
            self.on_book(market, Depth(delta.bids, delta.asks, self.sequence(market), delta.time))
        if self.peers and trades:
            self.on_trades(market, trades)
