"""HTTP requests that are sent once, to one host, and whose failure says whether they might have arrived."""

import asyncio
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import aiohttp
from yarl import URL

from terminal import __version__
from terminal.venues.config import Timing
from terminal.venues.errors import OutcomeUnknown, Retired, Unreachable
from terminal.venues.transport.dialer import Dialer, cause
from terminal.venues.transport.trust import tls_for
from terminal.venues.transport.wire import MAX_REPLY, UNREADABLE, check_region, check_url, decode

T = TypeVar("T")


@contextmanager
def reading() -> Iterator[None]:
    """Wrap the interpretation of a reply: one of the wrong shape leaves the outcome unknown."""
    try:
        yield
    except UNREADABLE as error:
        raise OutcomeUnknown(f"The venue's reply is unreadable ({error})") from None


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]  # found in any case
    body: bytes

    def decode(self, shape: type[T]) -> T:
        with reading():
            return decode(self.body, shape)

    def retry_after(self, prefix: str = "retry-after", default: float = 5.0) -> float:
        """The seconds given by the first header whose name starts so."""
        values = (value for name, value in self.headers.items() if name.lower().startswith(prefix))
        return next((float(value) for value in values if re.fullmatch(r"[0-9]+(\.[0-9]+)?", value)), default)


async def never_resend(request: aiohttp.ClientRequest, handler: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """Stop aiohttp from silently repeating a PUT, DELETE or GET whose connection drops.

    For an order, that would be a second order.
    """
    try:
        return await handler(request)
    except aiohttp.ClientConnectorError:
        raise
    except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError):
        raise aiohttp.ClientConnectionError("the connection dropped") from None


class Rest:
    def __init__(self, base_url: str, timing: Timing) -> None:
        self.base_url = check_url(base_url, "https")
        self.latency: float | None = None  # of the last reply, in seconds
        self._timing = timing
        self._session: aiohttp.ClientSession | None = None
        self._closed = False

    async def send(
        self, method: str, path: str, query: str = "", body: bytes = b"", headers: Mapping[str, str] | None = None
    ) -> Reply:
        """Send these very bytes; `path` and `query` are already percent-encoded. Wait for the rate limiter, then sign.

        Returns a 2xx or 4xx reply. Raises Unreachable if nothing was sent, Retired for 410, RegionBlocked, and
        otherwise OutcomeUnknown.
        """
        url = URL(f"{self.base_url}{path}{'?' if query else ''}{query}", encoded=True)
        if self._session is None and url.scheme == "https":
            await asyncio.to_thread(tls_for, self.base_url)  # the first call of all reads the certificates
        started = time.monotonic()
        try:
            async with self._client().request(
                method, url, data=body or None, headers=headers, allow_redirects=False, ssl=tls_for(self.base_url)
            ) as response:
                self.latency = time.monotonic() - started
                reply = Reply(response.status, response.headers, await _read(response))
        except aiohttp.ClientConnectorError as error:
            raise Unreachable(f"Cannot reach {url.host}:{url.port} ({cause(error)})") from None
        except aiohttp.ConnectionTimeoutError:
            raise Unreachable(f"Cannot reach {url.host}:{url.port} (timed out)") from None
        except TimeoutError:
            raise OutcomeUnknown(f"No reply from {url.host} within {self._timing.request:g} s") from None
        except (aiohttp.ClientError, OSError):  # their texts can hold the signed address
            raise OutcomeUnknown(f"The connection to {url.host} broke before its reply was complete") from None
        except ValueError:
            raise Unreachable("Not sent: a credential contains a character that HTTP cannot carry") from None

        check_region(reply.status, reply.body, url.host)
        if reply.status == 410:
            raise Retired(f"HTTP 410 from {url.host}")
        if 300 <= reply.status < 400:
            raise OutcomeUnknown(f"{url.host} answered with a redirect (HTTP {reply.status}), which is never followed")
        if reply.status >= 500 or reply.status == 408:
            raise OutcomeUnknown(f"{url.host} answered HTTP {reply.status}")
        return reply

    async def close(self) -> None:
        self._closed = True
        if self._session:
            await self._session.close()

    def _client(self) -> aiohttp.ClientSession:
        if self._closed:
            raise Unreachable("Not sent: the account is disconnected")
        if self._session is None:
            limit = self._timing.request
            self._session = aiohttp.ClientSession(
                connector=Dialer(self._timing),
                timeout=aiohttp.ClientTimeout(total=limit, connect=limit / 2),
                headers={"User-Agent": f"Tickwise/{__version__}"},
                cookie_jar=aiohttp.DummyCookieJar(),
                middlewares=(never_resend,),
            )
        return self._session


async def _read(response: aiohttp.ClientResponse) -> bytes:
    chunks, size = [], 0
    async for chunk in response.content.iter_any():
        chunks.append(chunk)
        size += len(chunk)
        if max(size, response.content_length or 0) > MAX_REPLY:
            raise OutcomeUnknown(f"The venue's reply is larger than {MAX_REPLY >> 20} MB")
    # Joining many megabytes is slow, and lets go of the interpreter's lock.
    return await asyncio.to_thread(b"".join, chunks) if size > 1 << 22 else b"".join(chunks)
