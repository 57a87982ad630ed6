"""One of ccxt's socket connections, which any error or silence ends."""

import asyncio
import json
import math
import time
from collections.abc import Callable, Coroutine
from decimal import Decimal
from functools import partial
from typing import Any

import aiohttp
from aiohttp import WSMsgType
from yarl import URL

from terminal.core.numbers import exact
from terminal.venues.ccxt.failures import LOST, error_of_frame, translate
from terminal.venues.ccxt.gateway import Gateway
from terminal.venues.errors import OutcomeUnknown, Unreachable, VenueError
from terminal.venues.transport.backlog import OVERLOADED, OVERRUN, Probe, between_slices, slice_length
from terminal.venues.transport.dialer import Dialer
from terminal.venues.transport.hang_up import HangingUp
from terminal.venues.transport.socket import GRACE, HOPELESS, QUIET, no_redirect
from terminal.venues.transport.tasks import Tasks, wait_for
from terminal.venues.transport.trust import tls_for
from terminal.venues.transport.turns import LARGE, aside, give_way
from terminal.venues.transport.wire import MAX_FRAME, decoder

_JSON = decoder(object)
_LARGE_JSON = json.JSONDecoder(object_hook=give_way, parse_float=Decimal, parse_constant=exact)  # which refuses NaN
_CLAIM = 0.05  # seconds for whoever awaits a rejection to act on it
PROBE = 0.5  # seconds between pings, at least: some venues count them against a limit


class _Line:
    """What is known of one socket's health."""

    def __init__(self) -> None:
        self.probe = Probe()
        self.heard = time.monotonic()
        self.reading = False  # a large frame takes many turns

    @property
    def silence(self) -> float:
        return 0.0 if self.reading else time.monotonic() - self.heard


class Connection:
    """A new exchange object and the sockets that it opens. To ccxt, this is its aiohttp session."""

    def __init__(self, gateway: Gateway, private: bool, on_end: Callable[[VenueError], None]) -> None:
        self.exchange = exchange = gateway.for_socket(private)
        self.ended: asyncio.Future[VenueError] = asyncio.get_running_loop().create_future()
        self.answered = asyncio.Event()  # the venue has sent a message
        self.headers: dict[str, str] = {}
        self.on_book: Callable[[Any], None] | None = None  # given ccxt's book after each frame, even in a burst
        self._private = private
        self._excused: Exception | None = None
        self._gateway, self._timing, self._on_end = gateway, gateway.config.timing, on_end
        self._session = aiohttp.ClientSession(
            connector=Dialer(self._timing), middlewares=(no_redirect,), ws_response_class=HangingUp
        )
        self.cookie_jar = self._session.cookie_jar
        self._tasks = Tasks()
        self._lines: dict[Any, _Line] = {}  # by ccxt's client
        self._busy = asyncio.Event()
        self._nonce: int | None = None
        self._reader: Callable[[Any], None] | None = None
        self._digest: Callable[[Any], Any] = give_way
        self._asked: dict[asyncio.Future[Any], Callable[[Any], bool]] = {}
        exchange.session = self
        exchange.client = partial(self._client, exchange.client)
        exchange.spawn = lambda method, *given: self.spawn(method(*given))
        exchange.delay = lambda milliseconds, *work: self.spawn(_later(milliseconds / 1000, *work))
        if gateway.profile.json_frames:
            exchange.handle_text_message = lambda client, text: self.end(OutcomeUnknown("an unreadable frame"))
        if gateway.profile.known or gateway.profile.checked_book:
            exchange.order_book = partial(_strict_book, exchange.order_book)
        self.spawn(self._beat())

    @property
    def latency(self) -> float | None:
        return max((each.probe.latency for each in self._lines.values() if each.probe.latency), default=None)

    @property
    def lag(self) -> float:
        return max((each.probe.lag for each in self._lines.values()), default=0.0)

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """If it fails, the connection ends."""

        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                self.end(self.cause(error))
            except asyncio.CancelledError:
                if not task.cancelling():  # not by us: it awaited a future that ccxt has canceled
                    self.end(OutcomeUnknown("ccxt gave up the subscription"))
                raise

        task = self._tasks.spawn(guarded())
        task.add_done_callback(lambda _: work.close())  # in case it was canceled before it began
        if self.ended.done():
            task.cancel()
        return task

    def cause(self, error: Exception) -> VenueError:
        return translate(error, not self._private, self._signed())

    def excuse(self, error: Exception) -> None:
        """The watcher that ccxt gave this error to has dealt with it, so the connection may go on."""
        self._excused = error

    def intercept(self, handler: str, instead: Callable[..., None]) -> None:
        """Replace one of ccxt's methods with `instead`, which is given the original method and then its arguments.

        Whatever it raises ends the connection.
        """
        setattr(self.exchange, handler, partial(instead, getattr(self.exchange, handler)))

    def _signed(self) -> bool:
        return any(getattr(self.exchange, name) for name in self._gateway.credentials)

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

    def read_with(self, reader: Callable[[Any], None], digest: Callable[[Any], Any] = give_way) -> None:
        """Give every message to `reader` instead of to ccxt: JSON with fractions as Decimal, or else the text.

        JSON passes through `digest` first. For a large frame that happens `aside`, so it must change nothing else.
        """
        self._reader, self._digest = reader, digest

    async def send(self, url: str, message: object) -> None:
        """Send JSON, or text as it is, on the socket at `url`, which is opened if need be."""
        client = self.exchange.client(url)
        await client.connect(self)
        await client.send(message)

    async def ask(self, url: str, message: object, answers: Callable[[Any], bool]) -> Any:
        """After `read_with`: send, and return the first message that `answers` it. The reader sees that one first."""
        answer = asyncio.get_running_loop().create_future()
        self._asked[answer] = answers
        try:
            async with asyncio.timeout(self._timing.request):
                await self.send(url, message)
                return await answer
        except TimeoutError:
            raise OutcomeUnknown(f"the venue's socket did not answer within {self._timing.request:g} s") from None
        finally:
            del self._asked[answer]

    def ws_connect(self, url: str, **options: Any) -> "_Dial":
        return _Dial(self._dial(url, options.get("headers") or {}, options.get("compress", 0)))

    async def _dial(self, url: str, headers: dict[str, str], compress: int) -> Any:
        if self.ended.done():
            raise Unreachable("The connection is closed")
        meant, url = url, self._gateway.socket_url(url)
        if self._gateway.config.ws_url:  # one address stands for all of the venue's sockets, so say which is meant
            headers = {**headers, "X-Original-URL": str(URL(meant).with_query(None))}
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
                )
        except (aiohttp.ClientError, OSError, ValueError):  # their texts can hold a token
            raise Unreachable(f"Cannot reach the socket at {URL(url).host}") from None

    def _client(self, own: Any, url: str) -> Any:
        client = own(url)
        if client not in self._lines:
            self._lines[client] = _Line()
            client.maxPingPongMisses = math.inf  # silence is judged here: ccxt would take a stall of ours for it
            client.receive_loop = lambda: self.spawn(self._receive(client))
            client.resolve = partial(self._on_result, client.resolve)
            client.reject = partial(self._on_rejection, client.reject)
            # ccxt tells only the watchers that happen to be waiting, and cancels them when it closes a socket itself.
            for name in ("on_error", "on_close", "close", "reset"):
                setattr(client, name, partial(self._on_loss, getattr(client, name)))
        return client

    def _on_loss(self, own: Any, *cause: Any) -> Any:
        error = next((each for each in cause if isinstance(each, Exception)), None)
        self.end(self.cause(error) if error else OutcomeUnknown("the connection was closed"))
        return own(*cause)

    def _on_rejection(self, own: Any, result: Any, topic: str | None = None) -> Any:
        """End the connection on an error of ccxt's, unless a watcher excuses it.

        ccxt itself would drop or shelve an error that nobody is waiting for.
        """
        error = result if isinstance(result, Exception) else OutcomeUnknown(f"the venue refused: {result}")

        async def unless_excused() -> None:
            await asyncio.sleep(_CLAIM)
            if topic is None or error is not self._excused:
                raise error

        if str(cause := self.cause(error)) == LOST:
            self.end(cause)
        self.spawn(unless_excused())
        return own(error, topic)

    async def _receive(self, client: Any) -> None:
        """In place of ccxt's reader, which reads all that has arrived without giving the window a turn."""
        line, queued, began = self._lines[client], client.buffer, time.monotonic()
        while not (self.ended.done() or client.closed()):
            if waits := not queued:
                line.probe.on_drained()
            frame = await client.receive()
            if waits:
                began = time.monotonic()
            line.reading = True
            await self._on_frame(client, frame)
            line.reading, line.heard = False, time.monotonic()
            if queued and line.heard - began > slice_length():
                self._on_slice(line.probe, line.heard - began)
                await between_slices()
                began = time.monotonic()
        client.on_close(aiohttp.WSCloseCode.ABNORMAL_CLOSURE)

    def _on_slice(self, probe: Probe, turn: float) -> None:
        """After a whole turn of reading, with frames left. A book is quick to get anew, and an account is not."""
        probe.on_slice(turn)
        self._busy.set()
        if probe.backlog > (HOPELESS if self._private else OVERRUN):
            self.end(OutcomeUnknown(OVERLOADED))

    async def _on_frame(self, client: Any, frame: aiohttp.WSMessage) -> None:
        if frame.type is WSMsgType.PONG:
            self._lines[client].probe.on_pong()
        elif frame.type in (WSMsgType.TEXT, WSMsgType.BINARY) and not self.answered.is_set():
            self.answered.set()
            self._busy.set()  # for a first round trip, to compare the later ones with
        if not self.ended.done():
            try:
                if self._reader and frame.type is WSMsgType.TEXT:
                    await self._read(self._reader, frame.data)
                else:
                    client.handle_message(frame)
            except Exception as error:
                self.end(error_of_frame(error, not self._private, self._signed()))

    async def _read(self, reader: Callable[[Any], None], text: str) -> None:
        if not text.startswith(("{", "[")):
            message = text
        elif len(text) > LARGE:
            message = await aside(lambda: self._digest(_LARGE_JSON.decode(text)))
        else:
            message = self._digest(_JSON.decode(text))
        reader(message)
        for answer, answers in self._asked.items():
            if not answer.done() and answers(message):
                answer.set_result(message)

    def _on_result(self, own: Any, result: Any, topic: str) -> Any:
        """Check the sequence of each book update here, because a watcher sees only the last of a burst."""
        if isinstance(result, dict) and "bids" in result:
            if self.on_book:
                self.on_book(result)
            if self._gateway.profile.known and result.get("nonce"):
                if result["nonce"] < (self._nonce or 0):
                    self.end(OutcomeUnknown("the book's sequence went back"))
                self._nonce = result["nonce"]
        return own(result, topic)

    async def _beat(self) -> None:
        """Probe at each heartbeat, when frames pile up or have stopped, and for as long as there is a lag."""
        period, beaten = min(self._timing.heartbeat, self._timing.silence / 4), time.monotonic()
        while True:
            await wait_for(self._busy, min(period / 2, QUIET / 2))
            busy, now = self._busy.is_set(), time.monotonic()
            self._busy.clear()
            if due := now - beaten >= period:
                beaten = now
            for client, line in list(self._lines.items()):
                if client.closed():
                    line.heard = now
                    continue
                await self._check_heard(line)
                probe, answers = line.probe, line.probe.latency is not None
                if due or (not probe.sent and (busy or probe.lag or (answers and line.silence > QUIET / 2))):
                    probe.on_ping()
                    await client.connection.ping()
                    if client.ping and not answers and line.silence > self._timing.silence / 3:
                        await client.send(client.ping(client))  # a venue may answer only its own kind of ping
            await asyncio.sleep(min(period / 2, PROBE))

    async def _check_heard(self, line: _Line) -> None:
        if line.silence > self._timing.silence:
            await asyncio.sleep(GRACE)
            if line.silence > self._timing.silence:
                raise OutcomeUnknown(f"the venue has been silent for {self._timing.silence:g} s")


async def _later(seconds: float, method: Callable[..., Coroutine[Any, Any, None]], *given: Any) -> None:
    await asyncio.sleep(seconds)
    await method(*given)


def _strict_book(make: Any, *given: Any) -> Any:
    """Make a ccxt book that refuses an unreadable size. ccxt would read it as None, and remove the level."""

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
