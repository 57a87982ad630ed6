"""Requests, replies and sockets, as the faces see them."""

import asyncio
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from enum import Enum, StrEnum
from math import ceil
from time import monotonic
from typing import Any, NamedTuple

import msgspec
from aiohttp import web
from yarl import URL

from terminal.core.numbers import plain

MAX_BACKLOG = 64 << 20  # bytes that a client may leave unread before it is dropped

_decoder = msgspec.json.Decoder(float_hook=Decimal)


class Kind(StrEnum):
    """What a request does, for the log and for aiming a fault."""

    PLACE = "place"
    AMEND = "amend"
    CANCEL = "cancel"
    READ = "read"


class Channel(Enum):
    """What a frame carries, for aiming a fault."""

    BOOK = "an update to a book, not its first snapshot"
    PRIVATE = "a report of orders, fills or balances, not their first snapshot"
    OTHER = "anything else"


class Call(NamedTuple):
    kind: Kind
    method: str
    path: str  # without the face's prefix
    query_string: str  # as it was sent
    query: Mapping[str, str]
    parts: Mapping[str, str]  # the `{names}` of the route's path
    headers: Mapping[str, str]
    body: bytes


class Route(NamedTuple):
    method: str
    path: str
    handler: Callable[[Call], web.Response]
    kind: Kind = Kind.READ


class Answer(Exception):
    """Ends a handler early with this reply."""

    def __init__(self, response: web.Response) -> None:
        self.response = response


def reply(document: object, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    body = msgspec.json.encode(document)
    return web.Response(body=body, status=status, headers=headers, content_type="application/json")


def number(value: Decimal) -> msgspec.Raw:
    """An exact JSON number without an exponent. For a JSON string, use `plain`."""
    return msgspec.Raw(plain(value))


def parse(text: str | bytes) -> Any:
    """JSON with fractions as Decimal, or None if it is not JSON."""
    try:
        return _decoder.decode(text)
    except (msgspec.DecodeError, RecursionError, ValueError):
        return None


class Allowance:
    """A rate limit over a fixed window."""

    def __init__(self, capacity: int, seconds: float) -> None:
        self.capacity, self._seconds = capacity, seconds
        self.left, self._ends = capacity, 0.0

    def spend(self, weight: int = 1) -> int:
        """Spend from the allowance. Returns the seconds to wait, or 0 if the call is allowed."""
        if (now := monotonic()) >= self._ends:
            self.left, self._ends = self.capacity, now + self._seconds
        if weight > self.left:
            return ceil(self._ends - now)
        self.left -= weight
        return 0


class _Control(NamedTuple):
    kind: web.WSMsgType
    data: bytes = b""


class Peer:
    """One client's socket. Sending never blocks, and passes through the face's faults."""

    def __init__(self, request: web.Request, path: str, deliver: Callable[["Peer", bytes, Channel], None]) -> None:
        self.headers, self.query = request.headers, request.query  # of the upgrade
        # Which of the venue's sockets this is. At the one address that serves them all, a client may name the one that
        # it means in a header; if it does not, `host` and `path` are empty and the socket takes any message.
        meant = URL(request.headers.get("X-Original-URL", ""))
        self.host, self.path = meant.host or "", path or (meant.path if meant.host else "")
        self.topics: dict[Any, Any] = {}  # the face's own record of what is subscribed
        self.logged_in = False
        self.heard = monotonic()
        self.mute = False  # the connection is dead, though it looks open
        self._transport, self._deliver = request.transport, deliver
        self._outbox: deque[bytes | _Control | None] = deque()
        self._backlog = 0
        self._ready = asyncio.Event()

    def send(self, message: object, channel: Channel = Channel.OTHER) -> None:
        """Send a text frame: bytes as they are, anything else as JSON."""
        self._deliver(self, message if isinstance(message, bytes) else msgspec.json.encode(message), channel)

    def write(self, frame: bytes) -> None:
        """Send directly, without applying the face's faults."""
        if self._backlog > MAX_BACKLOG:
            self.drop()
        elif not self.mute:
            self._backlog += len(frame)
            self._outbox.append(frame)
            self._ready.set()

    def ping(self) -> None:
        """Send a ping frame."""
        self._control(_Control(web.WSMsgType.PING))

    def pong(self, data: bytes) -> None:
        """Answer a ping frame, behind what has been sent."""
        self._control(_Control(web.WSMsgType.PONG, data))

    def _control(self, frame: _Control) -> None:
        if not self.mute:
            self._outbox.append(frame)
            self._ready.set()

    def close(self) -> None:
        """Close in good order, after what has been sent."""
        self._outbox.append(None)
        self._ready.set()

    def drop(self) -> None:
        """End the connection without a close frame."""
        self.mute = True
        if self._transport:
            self._transport.abort()

    async def pump(self, socket: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while await self._ready.wait():
                self._ready.clear()
                while self._outbox:
                    if (frame := self._outbox.popleft()) is None:
                        await socket.close()
                        return
                    if isinstance(frame, bytes):
                        self._backlog -= len(frame)
                        await socket.send_frame(frame, web.WSMsgType.TEXT)
                    else:
                        await socket.send_frame(frame.data, frame.kind)
