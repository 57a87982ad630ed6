"""The sockets. A topic is a channel's name, followed by a dot and the pair if it has one."""

import asyncio
import contextlib
import itertools
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import Any

import msgspec
from msgspec import Raw, Struct

from terminal.venues.config import Timing
from terminal.venues.errors import Denied, Rejected, Retired, VenueError
from terminal.venues.redact import one_line
from terminal.venues.transport.backlog import OVERLOADED
from terminal.venues.transport.health import Health, Link
from terminal.venues.transport.stream import Stream
from terminal.venues.transport.tasks import Tasks, wait_for
from terminal.venues.young.api import denial, is_retirement
from terminal.venues.young.books import BookFeed

SOCKET_URL = "wss://api.youngplatform.com/api/socket/ws"
_UNCONFIRMED = "the venue has not confirmed the login"

Route = Callable[[Raw], None]


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """Where a socket sends what it hears."""

    routes: Mapping[str, Route]  # by the name that a push carries
    books: Mapping[str, BookFeed] = field(default_factory=dict)  # by topic
    private: bool = False
    on_notice: Callable[[str], None]
    on_up: Callable[[bool], None] = lambda _: None  # subscribed, or lost
    on_denied: Callable[[Denied], None]
    check_key: Callable[[], Awaitable[object]] | None = None  # over REST; it also corrects a clock that is off


class YoungStream(Stream[str]):
    def __init__(self, url: str, timing: Timing, wiring: Wiring) -> None:
        super().__init__(url, timing)
        self.wiring = wiring
        self._up = False
        self._has_worked = False
        self._doubted = False  # the last connection was given up before its login was shown to work
        self._answered = asyncio.Event()
        self.logged_in = asyncio.Event()  # the venue has shown it, on this connection
        self._reported: set[str] = set()

    @abstractmethod
    async def request(self, topic: str) -> None:
        """Send the subscription."""

    def login_has_worked(self) -> bool:
        return self._has_worked

    def health(self) -> Health:
        health = super().health()
        if self.wiring.private and health.link is Link.UP and not self._up:
            return Health(Link.DOWN if self._doubted else Link.CONNECTING, _UNCONFIRMED)
        return health

    async def before_connecting(self) -> None:
        """Check the key over REST if the last login got no answer, or was refused after it had worked."""
        self.logged_in.clear()
        if self.wiring.check_key and (self._doubted or self.refused):
            try:
                await self.wiring.check_key()
            except Denied:
                if not self._has_worked:
                    raise
            except VenueError:
                return

    async def subscribe(self, topic: str) -> None:
        if feed := self.wiring.books.get(topic):
            feed.start(lambda: self.give_up_on(topic, f"the venue sends nothing for {topic}"))
        await self.request(topic)

    def withheld(self, topic: str) -> bool:
        return self.shedding and topic in self.wiring.books

    def on_shedding(self) -> None:
        super().on_shedding()
        for topic in filter(self.withheld, self.topics):
            self.wiring.books[topic].stop(OVERLOADED)

    def give_up_on(self, topic: str, reason: str) -> None:
        """Say why, once a connection, and subscribe anew after a while."""
        if topic not in self._reported:
            self._reported.add(topic)
            self.wiring.on_notice(f"Subscribing again, because {reason}")
        if feed := self.wiring.books.get(topic):
            feed.stop(reason)
        self.refresh(topic)

    def on_answer(self) -> None:
        """An acknowledgement or a push has come."""
        if self.subscribed.issuperset(self.topics):
            self._answered.set()

    def side_work(self) -> list[Coroutine[Any, Any, None]]:
        """What runs for as long as a connection lasts."""
        return [self._announce()]

    async def serve(self) -> None:
        tasks = Tasks()
        self._answered.clear()
        self._reported.clear()
        for work in self.side_work():
            tasks.spawn(work)
        try:
            await super().serve()
        finally:
            tasks.cancel()

    def on_down(self, reason: str) -> None:
        for topic in self.topics:
            if feed := self.wiring.books.get(topic):
                feed.stop(reason)
        if self._up:
            self._up = False
            self.wiring.on_up(False)

    def on_denied(self, error: Denied) -> None:
        self.wiring.on_denied(error)

    async def _announce(self) -> None:
        """Report that the socket is up.

        Not every subscription is acknowledged, so this waits only a moment for that. A private socket is up only once
        the venue has shown that the login worked.
        """
        await wait_for(self._answered, self.timing.confirm)
        if self.wiring.private:
            await wait_for(self.logged_in, self.timing.first_data)
            if not self.logged_in.is_set():
                self._doubted = True
                self.reconnect(_UNCONFIRMED)
                return
        self._up, self._has_worked, self._doubted = True, True, False
        self.wiring.on_up(True)


class _Envelope(Struct, gc=False):
    """{"type": "T.BTC-EUR", "data": ...}, or {"type": "subscribe", "error": "ERR_UNAUTHORIZED", "message": "BL"}"""

    type: str = ""
    data: Raw = Raw()
    error: str | None = None
    message: str | None = None


_decode = msgspec.json.Decoder(_Envelope).decode
_PING = {"method": "ping"}


class EventStream(YoungStream):
    """The socket of v4 and of the trader API: the same methods, and a login by the headers of the upgrade."""

    acknowledges = True  # the venue acknowledges a private topic, and only after a good login

    def __init__(self, url: str, timing: Timing, wiring: Wiring, login: Callable[[], Mapping[str, str]]) -> None:
        super().__init__(url, timing, wiring)
        self._login = login
        self._routes, self._private = wiring.routes, wiring.private
        self._ids = itertools.count(1)
        self._pongs = False

    def headers(self) -> Mapping[str, str]:
        return self._login() if self._private else {}

    async def on_open(self) -> None:
        self._pongs = False

    def heartbeat(self) -> object | None:
        """Return a ping only once the venue has answered one.

        v4 promises no pong. Until one comes, the protocol's own pongs show life, and `_ping` keeps us connected.
        """
        return _PING if self._pongs else None

    def side_work(self) -> list[Coroutine[Any, Any, None]]:
        return [*super().side_work(), self._ping()]

    async def request(self, topic: str) -> None:
        await self.send({"id": str(next(self._ids)), "method": "subscribe", "events": [topic]})

    async def unsubscribe(self, topic: str) -> None:
        await self.send({"id": str(next(self._ids)), "method": "unsubscribe", "events": [topic]})

    async def close(self) -> None:
        if self._private:
            with contextlib.suppress(VenueError, TimeoutError):
                async with asyncio.timeout(self.timing.confirm):
                    await self.send({"method": "logout"})
        await super().close()

    def on_frame(self, frame: bytes) -> None:
        envelope = _decode(frame)
        if envelope.error:
            self.on_error(envelope.error, envelope.message or "")
        elif route := self._routes.get(envelope.type):
            route(envelope.data)
            if self._private:
                self.logged_in.set()
                self.on_answer()
        elif envelope.type == "subscribe" and self.acknowledges:
            self.logged_in.set()
            self.on_answer()
        elif envelope.type == "pong":
            self._pongs = True

    def on_error(self, code: str, message: str) -> None:
        text = f"{code} {message}".strip()
        if is_retirement(text):
            raise Retired(text)
        if self._private and (denied := denial(text)):
            raise denied
        refused = [topic for topic in message.split(",") if topic in self.subscribed]
        if refused and self._private:  # with a topic missing, the stream must not count as up
            raise Rejected(f"the venue refused {message} ({code})")
        for topic in refused:
            self.give_up_on(topic, one_line(f"the venue refused {topic} ({code})"))
        if not refused:
            self.wiring.on_notice(one_line(f"The venue's socket reports an error: {text}"))

    async def _ping(self) -> None:
        with contextlib.suppress(VenueError):
            while not self._pongs:
                await self.send(_PING)
                await asyncio.sleep(self.timing.heartbeat)
