"""v3's socket. It has no known ping, acknowledgement or unsubscribe."""

from collections.abc import Awaitable, Callable

import msgspec
from msgspec import Raw, Struct

from terminal.venues.config import Timing
from terminal.venues.errors import Retired, WrongKey
from terminal.venues.young.api import denial, is_retirement
from terminal.venues.young.stream import Wiring, YoungStream

SOCKET_URL = "wss://api.youngplatform.com/ws"

_LOGIN = "login"
_LOGGED = Raw(b'"logged"')


class _Envelope(Struct, gc=False):
    """{"status": "success", "channel": "BAL", "data": ...}"""

    status: str = "success"
    channel: str | None = None
    data: Raw = Raw()
    error: object = None


_decode = msgspec.json.Decoder(_Envelope).decode


class ChannelStream(YoungStream):
    """Its routes go by channel, because a push names its pair only inside the data."""

    def __init__(
        self,
        url: str,
        timing: Timing,
        wiring: Wiring,
        login: Callable[[], object],
        check_key: Callable[[], Awaitable[object]],
    ) -> None:
        super().__init__(url, timing, wiring)
        self._login, self._check_key = login, check_key
        self._routes, self._private = wiring.routes, wiring.private
        self._logging_in = False

    async def on_open(self) -> None:
        if not self._private:
            return
        if self._logging_in:  # the last try got no answer, which may be how this venue says no
            await self._check_key()
        self._logging_in = True
        await self.ask(_LOGIN, {"op": "AUTH", "data": self._login()})

    async def request(self, topic: str) -> None:
        channel, _, pair = topic.partition(".")
        await self.send({"op": "SUBSCRIBE", "channel": channel, **({"data": {"pairs": [pair]}} if pair else {})})

    async def unsubscribe(self, topic: str) -> None:
        """Its frames go on coming until the next connection, and are dropped."""

    def on_frame(self, frame: bytes) -> None:
        envelope = _decode(frame)
        if envelope.status != "success" or envelope.error:
            self._on_error(frame[:4096].decode(errors="replace"))
        elif not self._private:
            if route := self._routes.get(envelope.channel or ""):
                route(envelope.data)
        elif envelope.data == _LOGGED:
            self._logging_in = False
            self.answer(_LOGIN, None)
        elif (route := self._routes.get(envelope.channel or "")) and bytes(envelope.data)[:1] in (b"[", b"{"):
            route(envelope.data)
            self.on_answer()

    def _on_error(self, text: str) -> None:
        if is_retirement(text):
            raise Retired(text)
        if self._private and (denied := denial(text) or (WrongKey(text) if self._logging_in else None)):
            raise denied
        self.wiring.on_notice(f"The venue's socket reports an error: {text}")
