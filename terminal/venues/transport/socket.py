"""One WebSocket that stays up: heartbeat, silence detection, latency, and reconnection without end."""

import asyncio
import contextlib
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import aiohttp
import msgspec
from aiohttp import WSMsgType
from yarl import URL

from terminal.venues.config import Timing
from terminal.venues.errors import (
    Denied,
    NoPermission,
    OutcomeUnknown,
    Retired,
    Unreachable,
    VenueError,
    WrongClock,
    WrongKey,
)
from terminal.venues.transport.backlog import BACKLOG, OVERLOADED, OVERRUN, Probe, between_slices, slice_length
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.dialer import Dialer
from terminal.venues.transport.hang_up import HangingUp
from terminal.venues.transport.health import Health, Link
from terminal.venues.transport.tasks import Tasks, wait_for
from terminal.venues.transport.trust import tls_for
from terminal.venues.transport.wire import MAX_FRAME, UNREADABLE, check_region, check_url

PROBE = 0.2  # seconds between latency probes while frames pile up
QUIET = 1.0  # seconds of silence after which a ping tells a quiet market from a frozen connection
GRACE = 0.05  # seconds for frames to be read, in case the silence was only this program standing still
HOPELESS = 5.0  # seconds of reading, after which shedding the books has not been enough

log = logging.getLogger(__name__)


class Socket(ABC):
    """A venue fills in the hooks, here or in `Stream`, which adds subscriptions."""

    probe = PROBE  # raise it where pings count against a limit
    book_mark = b""  # bytes that book frames alone hold, by which `shedding` can skip them without decoding

    def __init__(self, url: str, timing: Timing) -> None:
        self.url = check_url(url, "wss")
        self.timing = timing
        self._link, self._detail = Link.CONNECTING, ""
        self._tasks = Tasks()
        self._started = False
        self._was_up = False
        self.refused = False  # the last connection ended because a login that had worked before was refused
        self._ws: aiohttp.ClientWebSocketResponse[Any] | None = None
        self._dropped: asyncio.Future[BaseException] | None = None
        self._answers: dict[object, asyncio.Future[Any]] = {}
        self._busy = asyncio.Event()
        self._heard = 0.0
        self._barred_until = 0.0  # set by the Retry-After of a refused handshake
        self._probe = Probe()
        self.shedding = False  # the books are given up until the reader has caught up; trades and orders are read

    # Hooks

    def headers(self) -> Mapping[str, str]:
        """Return the headers of the upgrade request. This is called anew for each connection."""
        return {}

    async def before_connecting(self) -> None:  # noqa: B027
        """Wait for room, where a connection counts against a rate limit. A VenueError puts the attempt off."""

    async def on_open(self) -> None:  # noqa: B027
        """Log in, if need be. A VenueError reconnects. Denied ends the socket, unless the login has worked before."""

    def login_has_worked(self) -> bool:
        return self._was_up

    def heartbeat(self) -> object | None:
        """The venue's own ping message. With None, only protocol pings are sent, and their pongs show life."""
        return None

    @abstractmethod
    def on_frame(self, frame: bytes) -> None:
        """Ignore frames of an unknown kind. Raising reconnects: a frame that cannot be read may have been a book's."""

    @abstractmethod
    def on_down(self, reason: str) -> None:
        """The connection is lost, or could not be made: no book that it carried is live."""

    def on_denied(self, error: Denied) -> None:  # noqa: B027
        """The socket has stopped for good."""

    def on_shedding(self) -> None:  # noqa: B027
        """`shedding` has changed. Meanwhile no book may be live or subscribed; afterwards each needs a snapshot."""

    @abstractmethod
    async def serve(self) -> None:
        """Runs from the end of `on_open` for as long as the connection lasts."""

    # For the venue

    def start(self) -> None:
        if not self._started:
            self._started = True
            self._tasks.spawn(self._run())

    async def close(self) -> None:
        self._started = True  # it stays set, so that a late `start` cannot reopen the socket
        await self._tasks.close()
        if self._link is Link.UP:
            self._down(Link.DOWN, "disconnected")

    def reconnect(self, reason: str = "reconnecting") -> None:
        self._drop(OutcomeUnknown(reason))

    def health(self) -> Health:
        if self._link is not Link.UP:
            return Health(self._link, self._detail)
        return Health(Link.UP, "", self._probe.latency, self._probe.lag)

    async def send(self, message: object) -> None:
        """Send it as JSON."""
        if self._ws is None:
            raise Unreachable("The socket is not connected")
        try:
            await self._ws.send_frame(msgspec.json.encode(message), WSMsgType.TEXT)
        except (aiohttp.ClientError, OSError):
            raise OutcomeUnknown("the connection dropped") from None

    async def ask(self, key: object, message: object) -> Any:
        """Send it, and wait until `on_frame` calls `answer` with the same key."""
        future = self._answers[key] = asyncio.get_running_loop().create_future()
        try:
            async with asyncio.timeout(self.timing.request):
                await self.send(message)
                return await future
        except TimeoutError:
            raise OutcomeUnknown(f"no answer on the socket within {self.timing.request:g} s") from None
        finally:
            self._answers.pop(key, None)

    def answer(self, key: object, value: object) -> None:
        future = self._answers.get(key)
        if future and not future.done():
            future.set_result(value)

    # The connection

    async def _run(self) -> None:
        backoff = Backoff(self.timing)
        dialer, jar = Dialer(self.timing), aiohttp.DummyCookieJar()
        async with aiohttp.ClientSession(
            connector=dialer, middlewares=(no_redirect,), cookie_jar=jar, ws_response_class=HangingUp
        ) as client:
            while True:
                try:
                    await self._connection(client)
                except Denied as error:
                    self.refused = isinstance(error, WrongKey | NoPermission | WrongClock) and self.login_has_worked()
                    if not self.refused:
                        self._down(Link.FAILED, str(error))
                        self.on_denied(error)
                        return
                    self._down(Link.DOWN, f"{error}. The login has worked before, so it is tried again")
                except VenueError as error:
                    self._down(Link.DOWN, str(error))
                except Exception as error:
                    log.exception("The socket's handler failed")
                    self._down(Link.DOWN, f"internal error ({type(error).__name__})")
                await asyncio.sleep(backoff.next())

    def _down(self, link: Link, reason: str) -> None:
        self._link, self._detail = link, reason
        try:
            self.on_down(reason)
        except Exception:  # a failing observer of a book must not end the reconnecting
            log.exception("The socket's handler failed")

    def _drop(self, error: BaseException) -> None:
        if self._dropped and not self._dropped.done():
            self._dropped.set_result(error)

    async def _connection(self, client: aiohttp.ClientSession) -> None:
        await asyncio.sleep(max(0.0, self._barred_until - time.monotonic()))
        await self.before_connecting()
        self.refused = False
        ws = self._ws = await self._connect(client)
        self._dropped = asyncio.get_running_loop().create_future()
        self._heard, self._probe, self.shedding = time.monotonic(), Probe(), False
        parts = [asyncio.ensure_future(part) for part in (self._read(ws), self._beat(ws), self._open())]
        for part in parts:
            part.add_done_callback(self._part_ended)
        try:
            raise await self._dropped
        finally:
            self._ws = None
            for part in parts:
                part.cancel()
            # In the background, so that the books do not stay live while a dead peer is awaited.
            self._tasks.spawn(_hang_up(ws))

    def _part_ended(self, part: asyncio.Task[None]) -> None:
        if not part.cancelled() and (error := part.exception()):
            self._drop(error)

    async def _connect(self, client: aiohttp.ClientSession) -> "aiohttp.ClientWebSocketResponse[Any]":
        host, headers = URL(self.url).host, self.headers()
        try:
            async with asyncio.timeout(self.timing.request):
                return await client.ws_connect(
                    self.url,
                    headers=headers,
                    ssl=tls_for(self.url),
                    autoping=False,
                    max_msg_size=MAX_FRAME,
                    decode_text=False,
                )
        except aiohttp.WSServerHandshakeError as error:
            detail = f"HTTP {error.status} from the socket at {host}"
            wait = error.headers.get("Retry-After", "") if error.headers else ""
            if error.status in (418, 429) and wait.isdecimal():
                self._barred_until = time.monotonic() + float(wait)
            if error.status == 410:
                raise Retired(detail) from None
            if headers and error.status in (401, 403):
                raise (WrongKey if error.status == 401 else NoPermission)(detail) from None
            raise Unreachable(detail) from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise Unreachable(f"Cannot reach the socket at {host}") from None

    async def _open(self) -> None:
        await self.on_open()
        self._link, self._detail, self._was_up = Link.UP, "", True
        await self.serve()

    async def _read(self, ws: "aiohttp.ClientWebSocketResponse[Any]") -> None:
        receive, on_frame, clock = ws.receive, self.on_frame, time.monotonic
        queued = ws._reader._buffer  # aiohttp has no public way to tell whether `receive` would wait
        began, length = clock(), slice_length()
        while True:
            if waits := not queued:
                self._probe.on_drained()
            kind, data, _ = await receive()
            if waits:
                began, length = clock(), slice_length()
            if kind is WSMsgType.TEXT or kind is WSMsgType.BINARY:
                if not (self.shedding and self.book_mark and self.book_mark in data):
                    try:
                        on_frame(data)
                    except UNREADABLE as error:
                        raise OutcomeUnknown(f"an unreadable frame ({error})") from None
                self._heard = now = clock()
                if now - began > length and queued:
                    self._on_slice(now - began)
                    await between_slices()
                    began, length = clock(), slice_length()
            elif kind is WSMsgType.PONG:
                self._on_pong()
            elif kind is WSMsgType.PING:
                await ws.pong(data)
            elif kind is WSMsgType.ERROR:
                raise OutcomeUnknown(f"the socket failed ({data})")
            else:
                raise OutcomeUnknown("the venue closed the connection")

    def _on_slice(self, turn: float) -> None:
        """After a whole turn of reading, with frames left."""
        self._probe.on_slice(turn)
        self._busy.set()
        if self._probe.backlog > HOPELESS:
            raise OutcomeUnknown(OVERLOADED)
        if self._probe.backlog > OVERRUN:
            self._shed(True)

    def _shed(self, shedding: bool) -> None:
        if shedding != self.shedding:
            self.shedding = shedding
            self.on_shedding()

    def _on_pong(self) -> None:
        if self._probe.sent and self._probe.backlog < BACKLOG:
            self._shed(False)
        self._probe.on_pong()
        if self._probe.lag:
            self._busy.set()  # probe again soon, to see the lag end
        if self.heartbeat() is None:
            self._heard = time.monotonic()

    async def _beat(self, ws: "aiohttp.ClientWebSocketResponse[Any]") -> None:
        """Send heartbeats and probes, and watch for silence."""
        beaten = time.monotonic()
        while True:
            if time.monotonic() - self._heard > self.timing.silence:
                await asyncio.sleep(GRACE)
                if time.monotonic() - self._heard > self.timing.silence:
                    raise OutcomeUnknown(f"the venue has been silent for {self.timing.silence:g} s")
            now = time.monotonic()
            due = now - beaten >= self.timing.heartbeat
            if due:
                beaten = now
                if (message := self.heartbeat()) is not None:
                    await self.send(message)
            if due or not self._probe.sent:
                self._probe.on_ping()
                try:
                    await ws.ping()
                except (aiohttp.ClientError, OSError):
                    raise OutcomeUnknown("the connection dropped") from None
            await asyncio.sleep(min(self.probe, self.timing.heartbeat))
            next_due = min(beaten + self.timing.heartbeat, self._heard + self.timing.silence)
            await self._until_probe(next_due, now)

    async def _until_probe(self, due: float, probed: float) -> None:
        """Wait until `due`, or until frames pile up, or until they have stopped for a while."""
        while not self._busy.is_set():
            if (left := min(due, max(self._heard, probed) + QUIET) - time.monotonic()) <= 0:
                break
            await wait_for(self._busy, left)
        self._busy.clear()


async def _hang_up(ws: "aiohttp.ClientWebSocketResponse[Any]") -> None:
    await ws.close()


async def no_redirect(request: aiohttp.ClientRequest, handler: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """Refuse redirects, and read a refusal's text.

    By itself, `ws_connect` would follow a redirect with the login headers, and drop that text.
    """
    response = await handler(request)
    if response.status in (403, 451):
        with contextlib.closing(response):
            body = (await response.content.read(1 << 14)).strip()
        check_region(response.status, body, request.url.host)
        if body and not body.startswith(b"{"):
            raise Unreachable(f"A proxy or firewall answered in place of the socket at {request.url.host} (HTTP 403)")
    if 300 <= response.status < 400:
        response.close()
        raise Unreachable(f"The socket at {request.url.host} answered with a redirect, which is never followed")
    return response
