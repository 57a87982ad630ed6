"""Binance's REST calls: signing, rate limits, and what a reply's status and code mean."""

from typing import Annotated, TypeVar
from urllib.parse import urlencode

from msgspec import Meta, Struct

from terminal.core.numbers import MILLISECOND
from terminal.venues.binance.codes import TOO_MANY_ORDERS, failure
from terminal.venues.binance.limits import Limits
from terminal.venues.binance.signing import Params, Signer
from terminal.venues.config import Config
from terminal.venues.errors import (
    Denied,
    OutcomeUnknown,
    RateLimited,
    Rejected,
    Unreachable,
    VenueError,
    WrongClock,
    WrongKey,
)
from terminal.venues.transport.clock import Clock, remeasure
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import Reply, Rest
from terminal.venues.transport.wire import UNREADABLE, decode

T = TypeVar("T")

ROOT = "/api/v3/"
PAGE = 1000  # rows of any history
SHORTEST_BAN = 120.0  # seconds
_REPLACE_FAILED = (-2021, -2022)


class _Fault(Struct):
    code: int = 0
    msg: str = ""
    data: object = None


class _Time(Struct, rename="camel"):
    server_time: Annotated[int, Meta(gt=0, lt=1 << 42)]


class Api:
    def __init__(self, url: str, config: Config, clock: Clock) -> None:
        self.clock, self.key = clock, config.credentials.key
        self.limits = Limits(config.timing, clock)
        self.signer = Signer(config.credentials.secret)
        self._rest = Rest(url, config.timing)
        self._signed_in, self._minute = bool(config.credentials), config.timing.minute

    async def close(self) -> None:
        await self._rest.close()

    async def sync_clock(self) -> bool:
        async def ask_time() -> int:
            return self._receive(await self._rest.send("GET", f"{ROOT}time")).decode(_Time).server_time * MILLISECOND

        try:
            await self.limits.admit(Priority.CANCEL, 1)  # a cancel may be waiting for it; the wait is not to be timed
            await self.clock.sync(ask_time)
        except (Unreachable, Denied):
            raise
        except VenueError:
            return False
        return True

    async def public(self, path: str, params: Params, weight: int, priority: Priority | None = None) -> Reply:
        """With a `priority`, it does not queue with the market data."""
        await (self.limits.admit_market_data(weight) if priority is None else self.limits.admit(priority, weight))
        return self._receive(await self._rest.send("GET", ROOT + path, urlencode(params)))

    async def read(self, path: str, params: Params, weight: int) -> Reply:
        return await self._private("GET", path, params, Priority.READ, weight, 0)

    async def place(self, path: str, params: Params, orders: int = 1) -> Reply:
        return await self._private("POST", path, params, Priority.ORDER, 1, orders)

    async def cancel(self, path: str, params: Params) -> Reply:
        return await self._private("DELETE", path, params, Priority.CANCEL, 1, 0)

    async def _private(
        self, method: str, path: str, params: Params, priority: Priority, weight: int, orders: int
    ) -> Reply:
        async def send() -> Reply:
            await self.limits.admit(priority, weight, orders)
            query = self.signer.query({**params, "timestamp": self.clock.now() // MILLISECOND})
            reply = await self._rest.send(method, ROOT + path, query, headers={"X-MBX-APIKEY": self.key})
            return self._receive(reply, signed=True, trading=method != "GET")

        if not self._signed_in:
            raise Rejected("This account has no API key, so it is view-only")
        try:
            return await send()
        except WrongClock:  # turned away before the matching engine, so a second try cannot be a second order
            if not await remeasure(self.sync_clock):
                raise
        return await send()

    def _receive(self, reply: Reply, signed: bool = False, trading: bool = False) -> Reply:
        """Raises unless it reports success, or the two outcomes of a cancel-replace."""
        self.limits.follow(reply.headers)
        if reply.status < 400:
            return reply
        try:
            fault = decode(reply.body, _Fault)
        except UNREADABLE:
            fault = _Fault()
        detail = f"HTTP {reply.status} {fault.msg}".strip()
        if reply.status in (418, 429):
            seconds = reply.retry_after(default=SHORTEST_BAN if reply.status == 418 else self._minute)
            only_orders = reply.status == 429 and fault.code in (TOO_MANY_ORDERS, *_REPLACE_FAILED)
            (self.limits.hold_orders if only_orders else self.limits.hold)(seconds)
        if fault.code in _REPLACE_FAILED and fault.data:
            return reply
        if reply.status in (418, 429):
            raise RateLimited(f"Turned away by Binance's rate limit ({detail})")
        if fault.code:
            error = failure(fault.code, fault.msg, trading=trading)
            if isinstance(error, Denied) and not signed:  # no key was sent, so none is to blame
                raise Rejected(f"Binance refuses a public call ({detail})")
            raise error
        if reply.status == 403:
            self.limits.hold(reply.retry_after(default=self._minute / 6))
            raise RateLimited(f"Binance's firewall turned the request away, as it does when too many come ({detail})")
        if reply.status == 401 and signed:
            raise WrongKey(detail)
        raise OutcomeUnknown(f"Binance answered {detail}, without saying why")
