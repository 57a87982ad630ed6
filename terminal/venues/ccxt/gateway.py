"""Makes ccxt's exchange objects, and carries their requests.

ccxt signs and parses. Its own HTTP client and throttler are replaced by ours, which never resend or follow a redirect,
tell "not sent" from "unknown", and let a cancel go first.
"""

import asyncio
import decimal
import json
import time
from collections.abc import Awaitable, Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from yarl import URL

from terminal.core.numbers import MILLISECOND, SECOND
from terminal.venues.ccxt.convert import lossless, nanoseconds
from terminal.venues.ccxt.declaration import has_sandbox
from terminal.venues.ccxt.failures import NeedsKey, Repeatable, translate
from terminal.venues.ccxt.guard import Guard, Outgoing
from terminal.venues.ccxt.loading import load_markets
from terminal.venues.ccxt.pacing import Endpoint
from terminal.venues.ccxt.profile import Profile, Row
from terminal.venues.config import Config
from terminal.venues.errors import OutcomeUnknown, Rejected, Unreachable, Unsupported, VenueError, WrongClock
from terminal.venues.transport.clock import Clock
from terminal.venues.transport.ratelimit import Priority
from terminal.venues.transport.rest import Rest, reading
from terminal.venues.transport.trust import tls_for
from terminal.venues.transport.turns import LARGE, aside, give_way
from terminal.venues.transport.wire import check_url

T = TypeVar("T")

REPEATS = 4  # of a request that the venue has certainly refused, for a cause that passes
_OPTIONS = {
    "defaultType": "spot",
    "maxRetriesOnFailure": 0,
    "builderFee": False,
    "watchOrderBook": {"snapshotDelay": 0},  # the updates to wait for before a snapshot: a quiet market has few
}


@dataclass
class _Call:
    priority: Priority = Priority.READ
    guard: Guard | None = None
    wrote: bool = False  # a request that can change something has left
    accepted: bool = False  # ccxt found no error in the reply to the order


_current: ContextVar[_Call | None] = ContextVar("call", default=None)
_endpoint: ContextVar[Endpoint | None] = ContextVar("endpoint", default=None)
_web_page: ContextVar[bool] = ContextVar("web_page", default=False)  # ccxt means to read one
_loads = partial(json.loads, object_hook=give_way)


class Gateway:
    def __init__(
        self,
        kind: Any,
        profile: Profile,
        config: Config,
        credentials: Mapping[str, str],
        clock: Clock,
        venue_time: Callable[[], Awaitable[int | None]],
    ) -> None:
        if config.ws_url and not config.rest_url:
            raise ValueError("Give a REST address too: ccxt reads its markets over REST, from the exchange's own host")
        self.config, self.profile = config, profile
        self.credentials = credentials  # by ccxt's names
        self.public_credentials: Mapping[str, str] = {}  # the same, if even the markets need them
        self.latency: float | None = None
        self.clock, self._kind, self._venue_time = clock, kind, venue_time
        self._rest_url = config.rest_url and check_url(config.rest_url, "https")
        self._ws_url = config.ws_url and check_url(config.ws_url, "wss")
        self._hosts: dict[str, Rest] = {}
        self._closed = False
        self._last_nonce = 0
        self.exchange = self._make({})  # for REST calls
        self.pacing = profile.pacing(self.exchange, config)

    async def close(self) -> None:
        self._closed = True
        await asyncio.gather(*(rest.close() for rest in self._hosts.values()))
        await self.exchange.close()

    def socket_url(self, url: str) -> str:
        """Return the address to dial in place of `url`.

        Once the user has given an address, none of ccxt's own is used.
        """
        if self._rest_url and not self._ws_url:
            raise Unreachable("A REST address is given, but no socket address")
        try:
            return self._ws_url or check_url(url, "wss")
        except ValueError as error:
            raise Unreachable(str(error)) from None

    async def load_markets(self) -> None:
        """Without the keys if possible, so that a wrong key leaves the market data working."""
        exchange = self.exchange
        self._sign_in(exchange, dict.fromkeys(self.credentials, ""))
        exchange.number, exchange.on_json_response = float, _loads  # ccxt calculates with a market's numbers
        try:
            try:
                await load_markets(exchange)
            except Exception as error:
                if "AuthenticationError" not in str(type(error).__mro__):
                    raise
                if not self.credentials:
                    wanted = "credential" in str(error)  # by ccxt's own check, as against a refusal by the venue
                    raise NeedsKey("its markets") if wanted else translate(error, signed=False) from None
                self.public_credentials = self.credentials
                self._sign_in(exchange, self.credentials)
                await load_markets(exchange)
        finally:
            self._sign_in(exchange, self.credentials)
            _make_exact(exchange)

    def for_socket(self, private: bool) -> Any:
        """A new exchange object that shares the markets. Each connection has its own, so no stale cache survives."""
        exchange = self._make(self.credentials if private else self.public_credentials)
        for name in self.exchange.options.get("marketHelperProps", ()):
            self.exchange.options.setdefault(name, None)  # ccxt expects those of derivatives too, which are not loaded
        exchange.set_markets_from_exchange(self.exchange)
        if private:
            _make_exact(exchange)
        else:
            exchange.check_required_credentials = partial(self._lend_key, exchange, exchange.check_required_credentials)
        if not self.profile.keeps_fills:
            exchange.myTrades = import_module("ccxt.async_support.base.ws.cache").ArrayCacheBySymbolById(1000)
        return exchange

    def _lend_key(self, exchange: Any, check: Callable[[bool], bool], error: bool = True) -> bool:
        """A public socket is given the key only if ccxt cannot do without it."""
        if error:
            if not self.credentials:
                raise NeedsKey("its live book and trades")
            self._sign_in(exchange, self.credentials)
        return check(error)

    async def sync_clock(self) -> bool:
        async def ask() -> int:
            theirs = await self._attempt(self._venue_time, _Call(Priority.CANCEL))  # a wait would skew the result
            if theirs is None:
                raise Unsupported("The venue does not tell its time")
            with reading():
                return nanoseconds(theirs)

        try:
            await self.clock.sync(ask)
        except Unsupported:
            return False
        return True

    async def call(
        self, work: Callable[[], Awaitable[T]], priority: Priority = Priority.READ, guard: Guard | None = None
    ) -> T:
        """Run one of ccxt's methods.

        It is repeated only if the venue has certainly refused it, and only once if the cause was the request's time.
        """
        measured = False
        for _ in range(REPEATS):
            try:
                return await self._attempt(work, _Call(priority, guard))
            except WrongClock:
                if measured:
                    raise
                measured = True
                await self._measure_again()
            except Repeatable:
                pass
            if guard:
                guard.sent = 0
        return await self._attempt(work, _Call(priority, guard))

    async def _measure_again(self) -> None:
        try:
            await self.sync_clock()
        except VenueError as error:
            raise Rejected(f"The venue refused the request's time, and did not tell its own ({error})") from None

    async def _attempt(self, work: Callable[[], Awaitable[T]], call: _Call) -> T:
        token = _current.set(call)
        try:
            return await work()
        except Exception as raised:
            error = translate(raised)
            if call.guard and (call.guard.sent > 1 or (call.accepted and not self.profile.known)):
                # What failed may be a step that followed the order.
                error = OutcomeUnknown(str(error))
            elif call.guard and not (call.guard.sent or call.wrote or isinstance(error, Rejected)):
                error = Rejected(f"Not sent: {error}")
            raise error from None
        finally:
            _current.reset(token)

    # The exchange object

    def _make(self, credentials: Mapping[str, str]) -> Any:
        exchange = self._kind({"session": None, "timeout_on_exit": 0, "ssl_context": tls_for("https://any")})
        exchange.options = exchange.deep_extend(exchange.options, _OPTIONS, self.profile.options)
        loaded = exchange.options.get("fetchMarkets")
        if isinstance(loaded, dict) and "spot" in (types := loaded.get("types", ())):
            loaded["types"] = {name: name == "spot" for name in types} if isinstance(types, dict) else ["spot"]
        if self.config.testnet:
            if not has_sandbox(exchange):
                raise ValueError(f"ccxt knows no sandbox for {exchange.name}")
            exchange.set_sandbox_mode(True)
        self._sign_in(exchange, credentials)
        exchange.fetch = partial(self._fetch, exchange)
        exchange.fetch2 = partial(self._paced, exchange, exchange.fetch2)
        exchange.fetch_web_endpoint = partial(_read_page, exchange.fetch_web_endpoint)
        exchange.throttle = _no_wait
        exchange.decimal_to_precision = partial(_fit, exchange.decimal_to_precision)
        exchange.nonce = partial(self._nonce, exchange.nonce)
        exchange.milliseconds = lambda: self._now() // MILLISECOND
        # A little behind: ccxt asks for the longest expiry that some venues allow, which a fast clock would exceed.
        exchange.seconds = lambda: self._now() // SECOND - 2
        self.profile.prepare(exchange)
        return exchange

    @staticmethod
    def _sign_in(exchange: Any, credentials: Mapping[str, str]) -> None:
        for name, value in credentials.items():
            setattr(exchange, name, value)

    def _now(self) -> int:
        """Return the time for signing.

        A small offset is ignored as noise, since following it could take a nonce backwards.
        """
        return self.clock.now() if abs(self.clock.offset) > SECOND // 2 else time.time_ns()

    def _nonce(self, own: Callable[[], Any]) -> Any:
        """Return a nonce that rises even within one millisecond.

        ccxt relies on its own throttler for that, and ours replaces it.
        """
        nonce = own()
        if isinstance(nonce, int) and nonce > 10**11:
            nonce = self._last_nonce = self._last_nonce + 1 if 0 <= self._last_nonce - nonce < 500 else nonce
        return nonce

    async def _paced(
        self,
        exchange: Any,
        sign_and_send: Callable[..., Awaitable[Any]],
        path: str,
        api: Any = ("public",),
        method: str = "GET",
        params: Any = None,
        config: Any = None,
    ) -> Any:
        params, config = {} if params is None else params, config or {}
        cost = exchange.calculate_rate_limiter_cost(api, method, path, params, config)
        endpoint = Endpoint(api, method, path, params, 1 if cost is None else cost)
        async with self.pacing.turn(endpoint, (_current.get() or _Call()).priority):
            token = _endpoint.set(endpoint)
            try:
                return await sign_and_send(path, api, method, params, config)
            finally:
                _endpoint.reset(token)

    async def _fetch(
        self, exchange: Any, url: str, method: str = "GET", headers: Row | None = None, body: Any = None
    ) -> Any:
        call, address = _current.get() or _Call(), URL(url, encoded=True)
        if not isinstance(body, str | None):
            raise Rejected("Not sent: ccxt made a request that is not text")
        rest = self._rest(address)
        if call.guard:
            call.guard.admit(Outgoing(method, address.raw_path, address.raw_query_string, body or ""))
        wrote, call.wrote = call.wrote, call.wrote or method != "GET"
        sent = {name: str(value) for name, value in exchange.prepare_request_headers(headers).items()}
        try:
            reply = await rest.send(method, address.raw_path, address.raw_query_string, (body or "").encode(), sent)
        except Unreachable:
            call.wrote = wrote
            raise
        self.latency = rest.latency
        self.pacing.heard(_endpoint.get() or Endpoint("", method, address.raw_path, {}, 1), reply)

        received, parse = dict(reply.headers), partial(_parse, exchange, reply.body)
        with reading():
            text, document = await aside(parse) if len(reply.body) > LARGE else parse()
            failure = self.profile.failure(reply.status, document)
        if failure:
            raise failure
        exchange.last_response_headers = received
        if document is None and _web_page.get() and reply.status == 200:
            return text
        if document is None and (text or method == "GET") and reply.status not in (401, 418, 429):
            # ccxt would read an error page as an empty list of orders.
            raise OutcomeUnknown(f"The venue's reply is not JSON (HTTP {reply.status})")
        exchange.handle_errors(reply.status, "", url, method, received, text, document, sent, body)
        exchange.handle_http_status_code(reply.status, "", url, method, text)
        if reply.status >= 400:
            raise OutcomeUnknown(f"The venue answered HTTP {reply.status}")
        call.accepted = bool(call.guard and call.guard.sent)
        return text if document is None else document

    def _rest(self, address: URL) -> Rest:
        base = self._rest_url or str(address.origin())
        if self._closed:
            raise Unreachable("Not sent: the account is disconnected")
        if base not in self._hosts:
            try:
                self._hosts[base] = Rest(base, self.config.timing)
            except ValueError as error:
                raise Unreachable(str(error)) from None
        return self._hosts[base]


def _parse(exchange: Any, body: bytes) -> tuple[str, Any]:
    """Return its text, and its JSON or None."""
    text = give_way(body.decode(errors="replace").strip())
    return text, exchange.parse_json(text)


async def _read_page(own: Callable[..., Awaitable[Any]], *given: Any) -> Any:
    """On some exchanges, ccxt finds the markets' steps in the web site."""
    token = _web_page.set(True)
    try:
        return await own(*given)
    finally:
        _web_page.reset(token)


async def _no_wait(cost: object = None) -> None:
    """In place of ccxt's throttler."""


def _make_exact(exchange: Any) -> None:
    exchange.number, exchange.on_json_response = lossless, partial(_loads, parse_float=lossless)


def _fit(to_precision: Callable[..., str], given: object, *rest: Any, **named: Any) -> str:
    """Call ccxt's `decimal_to_precision`, and tell the guard.

    It gets a decimal context of its own, because it changes the context's rounding.
    """
    with decimal.localcontext():
        result = to_precision(given, *rest, **named)
    if (call := _current.get()) and call.guard:
        call.guard.rounded(given, result)
    return result
