"""One of ccxt's socket connections, kept up: any error or silence ends it, and the next starts from nothing."""

import asyncio
import contextlib
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

import aiohttp
from aiohttp import WSMsgType
from yarl import URL

from terminal.core.numbers import SECOND
from terminal.venues.ccxt.failures import translate
from terminal.venues.ccxt.gateway import Gateway
from terminal.venues.errors import Denied, OutcomeUnknown, Unreachable, VenueError, WrongClock
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.health import Health, Link
from terminal.venues.transport.socket import LAGGING, no_redirect
from terminal.venues.transport.tasks import Tasks
from terminal.venues.transport.wire import MAX_FRAME, tls_for


class Connection:
    """A new exchange object and the sockets that it opens. To ccxt, this is its aiohttp session."""

    def __init__(self, gateway: Gateway, private: bool, on_end: Callable[[VenueError], None]) -> None:
        self.exchange = exchange = gateway.for_socket(private)
        self.ended: asyncio.Future[VenueError] = asyncio.get_running_loop().create_future()
        self.answered = asyncio.Event()  # the venue has sent a message
        self.latency: float | None = None
        self.headers: dict[str, str] = {}
        self._gateway, self._timing, self._on_end = gateway, gateway.config.timing, on_end
        self._session = aiohttp.ClientSession(middlewares=(no_redirect,))
        self.cookie_jar = self._session.cookie_jar
        self._tasks = Tasks()
        self._heard: dict[Any, float] = {}  # by ccxt's client
        self._probed: float | None = None
        self._nonce: int | None = None
        exchange.session = self
        exchange.client = partial(self._client, exchange.client)
        if gateway.quirks.json_frames:
            exchange.handle_text_message = lambda client, text: self.end(OutcomeUnknown("an unreadable frame"))
        if gateway.quirks.known:
            exchange.order_book = partial(_strict_book, exchange.order_book)
        self.spawn(self._beat())

    @property
    def lag(self) -> float:
        """How long a probe has gone unanswered, on a venue that is known to answer them."""
        waited = time.monotonic() - self._probed - self.latency if self._probed and self.latency is not None else 0.0
        return waited if waited > LAGGING else 0.0

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """If it fails, the connection ends."""

        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                self.end(translate(error))

        task = self._tasks.spawn(guarded())
        task.add_done_callback(lambda _: work.close())  # in case it was canceled before it began
        return task

    def end(self, error: VenueError) -> None:
        if not self.ended.done():
            self.ended.set_result(error)
            self._tasks.cancel()
            self._on_end(error)

    async def close(self) -> None:
        self.end(OutcomeUnknown("closed"))
        try:
            await self._tasks.close()
            await self.exchange.close()
        finally:
            self.exchange.session = None  # or, if this was canceled, ccxt prints a warning when the program ends
            await self._session.close()

    def ws_connect(self, url: str, **options: Any) -> "_Dial":
        return _Dial(self._dial(url, options.get("headers") or {}, options.get("compress", 0)))

    async def _dial(self, url: str, headers: dict[str, str], compress: int) -> Any:
        if self.ended.done():
            raise Unreachable("The connection is closed")
        url = self._gateway.socket_url(url)
        try:
            async with asyncio.timeout(self._timing.request):
                return await self._session.ws_connect(
                    url,
                    headers=headers,
                    compress=compress,
                    ssl=tls_for(url),
                    autoping=False,
                    autoclose=False,
                    max_msg_size=MAX_FRAME,
                    timeout=aiohttp.ClientWSTimeout(ws_close=0.2),
                )
        except (aiohttp.ClientError, OSError, ValueError):  # their texts can hold a token
            raise Unreachable(f"Cannot reach the socket at {URL(url).host}") from None

    def _client(self, own: Any, url: str) -> Any:
        client = own(url)
        if client not in self._heard:
            self._heard[client] = time.monotonic()
            client.handle_message = partial(self._on_frame, client, client.handle_message)
            client.resolve = partial(self._on_result, client.resolve)
            # ccxt tells only the watchers that happen to be waiting, and cancels them when it closes a socket itself.
            for name in ("on_error", "on_close", "close", "reset"):
                setattr(client, name, partial(self._on_loss, getattr(client, name)))
        return client

    def _on_loss(self, own: Any, *cause: Any) -> Any:
        error = next((each for each in cause if isinstance(each, Exception)), None)
        self.end(translate(error) if error else OutcomeUnknown("the connection was closed"))
        return own(*cause)

    def _on_frame(self, client: Any, own: Any, frame: aiohttp.WSMessage) -> None:
        now = self._heard[client] = time.monotonic()
        if frame.type is WSMsgType.PONG and self._probed:
            self.latency, self._probed = now - self._probed, None
        elif frame.type in (WSMsgType.TEXT, WSMsgType.BINARY):
            self.answered.set()
        if not self.ended.done():
            try:
                own(frame)
            except Exception as error:  # left alone, it would stop ccxt's reader and leave the socket open
                self.end(translate(error))

    def _on_result(self, own: Any, result: Any, topic: str) -> Any:
        """A watcher sees only the last of a burst of updates, so each one's order is checked here."""
        if self._gateway.quirks.known and isinstance(result, dict) and "bids" in result and result.get("nonce"):
            if result["nonce"] < (self._nonce or 0):
                self.end(OutcomeUnknown("the book's sequence went back"))
            self._nonce = result["nonce"]
        return own(result, topic)

    async def _beat(self) -> None:
        while True:
            await asyncio.sleep(min(self._timing.heartbeat, self._timing.silence / 4))
            now = time.monotonic()
            for client, heard in list(self._heard.items()):
                if client.closed():
                    self._heard[client] = now
                elif now - heard > self._timing.silence:
                    raise OutcomeUnknown(f"the venue has been silent for {self._timing.silence:g} s")
                else:
                    self._probed = self._probed or now
                    await client.connection.ping()


def _strict_book(make: Any, *given: Any) -> Any:
    """ccxt reads a damaged size as None, and takes that for the removal of the level."""

    def store(own: Any, level: list[Any]) -> None:
        if level[1] is None:
            raise ValueError("a level's size is unreadable")
        own(level)

    book = make(*given)
    for side in (book["bids"], book["asks"]):
        side.storeArray = partial(store, side.storeArray)
    return book


class _Dial:
    """ccxt awaits `ws_connect(...).__aenter__()`."""

    def __init__(self, dialing: Coroutine[Any, Any, Any]) -> None:
        self.__aenter__ = lambda: dialing


class Watch(ABC):
    """Reconnects without end, unless the venue denies it."""

    private = False

    def __init__(self, gateway: Gateway) -> None:
        self.gateway, self.timing = gateway, gateway.config.timing
        self.connection: Connection | None = None
        self._link, self._detail = Link.CONNECTING, ""
        self._stopped = False
        self._doubted = False  # the clock was blamed for the last refusal

    @abstractmethod
    async def serve(self, connection: Connection) -> None:
        """Start ccxt's watchers, and call `up` once they work."""

    @abstractmethod
    def on_down(self, error: VenueError) -> None: ...

    def on_denied(self, error: Denied) -> None:  # noqa: B027
        """It has stopped for good."""

    def up(self) -> None:
        self._link, self._detail, self._doubted = Link.UP, "", False

    def health(self) -> Health:
        if self.connection is None or self._link is not Link.UP:
            return Health(self._link, self._detail)
        return Health(Link.UP, "", self.connection.latency, self.connection.lag)

    def reconnect(self, reason: str = "reconnecting") -> None:
        if self.connection:
            self.connection.end(OutcomeUnknown(reason))

    def stop(self) -> None:
        """`run` hangs up, and returns."""
        self._stopped = True
        self.reconnect("disconnected")

    def _down(self, error: VenueError) -> None:
        self._link, self._detail = Link.DOWN, str(error)
        self.on_down(error)

    async def run(self) -> None:
        backoff = Backoff(self.timing)
        while not self._stopped:
            connection = self.connection = Connection(self.gateway, self.private, self._down)
            signed_with = self.gateway.clock.offset
            try:
                connection.spawn(self.serve(connection))
                error = await asyncio.shield(connection.ended)
            finally:
                await connection.close()
            # On a public socket, ccxt's InvalidNonce means a gap in the book.
            if isinstance(error, Denied) and (self.private or not isinstance(error, WrongClock)):
                if self._doubted or not await self._clock_was_wrong(signed_with):
                    self._link = Link.FAILED
                    self.on_denied(error)
                    return
                self._doubted = True
            await asyncio.sleep(backoff.next())

    async def _clock_was_wrong(self, offset: int) -> bool:
        """A refused login seldom says whether the key or the time was at fault."""
        with contextlib.suppress(VenueError):
            await self.gateway.sync_clock()
        return abs(self.gateway.clock.offset - offset) > SECOND
