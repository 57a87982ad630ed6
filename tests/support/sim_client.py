"""A bare client of the demo exchange's Phemex face, for testing the exchange without a connector."""

import hmac
import json
import time
from contextlib import asynccontextmanager
from urllib.parse import urlencode

import aiohttp

from tests.support.sim import demo_exchange

SYMBOL, PAIR = "sBTCUSDT", "BTC-USDT"
E8 = 10**8


@asynccontextmanager
async def bare_client(**options):
    async with demo_exchange(**options) as sim, aiohttp.ClientSession() as session:
        yield Client(sim, session)


class Client:
    def __init__(self, sim, session):
        self.sim, self.session, self.faults = sim, session, sim.faults("phemex")
        self.face, self.given = sim.faces["phemex"], sim.endpoints["phemex"]
        self.key, self.secret = self.given["key"], self.given["secret"]

    def sign(self, text):
        return hmac.new(self.secret.encode(), text.encode(), "sha256").hexdigest()

    async def call(self, method, path, ahead=60, **params):
        """The reply as JSON, or as text if it is not. `response` has its status and headers."""
        params = {name: value for name, value in {"symbol": SYMBOL, **params}.items() if value is not None}
        query, body = ("", json.dumps(params)) if method == "POST" else (urlencode(params), "")
        expiry = str(int(time.time()) + ahead)
        headers = {
            "x-phemex-access-token": self.key,
            "x-phemex-request-expiry": expiry,
            "x-phemex-request-signature": self.sign(path + query + expiry + body),
        }
        url = f"{self.given['rest_url']}{path}?{query}"
        async with self.session.request(method, url, data=body or None, headers=headers) as self.response:
            return await (self.response.json() if "json" in self.response.content_type else self.response.text())

    async def get(self, path, **params):
        return (await self.call("GET", path, **params))["data"]

    async def place(self, **params):
        return await self.call(
            "POST", "/spot/orders", **{"side": "Buy", "baseQtyEv": E8, "priceEp": 64000 * E8} | params
        )

    async def socket(self, *, private=False):
        socket = Socket(await self.session.ws_connect(self.given["ws_url"], max_msg_size=0))
        if private:
            assert (await self.login(socket))["result"] == {"status": "success"}
            socket.snapshot = await socket.subscribe("wo")
        return socket

    async def login(self, socket, ahead=60):
        expiry = int(time.time()) + ahead
        return await socket.ask("user.auth", "API", self.key, self.sign(f"{self.key}{expiry}"), expiry)


class Socket:
    def __init__(self, raw):
        self.raw, self.pushed = raw, []

    async def ask(self, method, *params):
        await self.raw.send_json({"id": 7, "method": method, "params": params})
        while "id" not in (frame := await self.raw.receive_json(timeout=20)):
            self.pushed.append(frame)
        return frame

    async def subscribe(self, channel, *params):
        """Returns the first frame."""
        assert await self.ask(f"{channel}.subscribe", *params) == {
            "error": None,
            "id": 7,
            "result": {"status": "success"},
        }
        return await self.raw.receive_json(timeout=20)

    async def next(self):
        return self.pushed.pop(0) if self.pushed else await self.raw.receive_json(timeout=20)

    async def drain(self):
        """All that was sent before now."""
        await self.ask("server.ping")
        pushed, self.pushed = self.pushed, []
        return pushed

    async def dropped(self):
        """Whether the next thing to happen is the end of the connection, without a close frame."""
        return (await self.raw.receive(timeout=20)).type in (aiohttp.WSMsgType.CLOSED, aiohttp.WSMsgType.ERROR)
