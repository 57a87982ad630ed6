"""Young Platform's published examples, and a server that knows nothing but what a test scripts."""

import json
import re
from contextlib import asynccontextmanager
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from aiohttp import WSMsgType, web

from terminal.venues.config import Config, Credentials
from terminal.venues.registry import find_venue
from tests.support.basics import FAST, Heard, shared, until
from tests.support.loopback import serving

KEYS = Credentials("dummy-public", "dummy-secret-0123456789abcdef0123", "dummy-key-id")
PREFIX = {"young-v3": "/api/v3", "young-v4": "/api/v4", "young": "/api/v1/trader"}


def examples(spec, *marks):
    """The JSON examples of "v3-a", "v3-b" or "v4" that hold every mark, without their comments and final commas."""
    text = re.sub(r"(?<!:)//.*", "", shared(f"specs/youngplatform-{spec}.md").read_text(encoding="utf-8"))
    text, found, at = re.sub(r",(\s*[]}])", r"\1", text), [], 0
    while start := re.compile(r"^\{$", re.M).search(text, at):
        _, at = json.JSONDecoder().raw_decode(text, start.start())
        found.append(text[start.start() : at])
    found = [each for each in found if all(mark in each for mark in marks)]
    assert found, f"no example with {marks}"
    return found


def example(spec, *marks):
    return examples(spec, *marks)[0]


def sheet(start):
    """The first piece of code in the fact sheet that starts so."""
    text = shared("venues/youngplatform.md").read_text(encoding="utf-8")
    return next(code for code in re.findall(r"`([^`\n]+)`", text) if code.startswith(start))


def push(topic, data):
    return f'{{"type":"{topic}","data":{data}}}'


def shown(market):
    """Bids and asks, as text."""
    instrument = market.instrument
    return tuple(
        [(f"{instrument.price(p).normalize():f}", f"{instrument.size(s).normalize():f}") for p, s in side]
        for side in (market.book.bids, market.book.asks)
    )


def answer(text, status=200, **headers):
    return lambda _: web.Response(text=text, status=status, headers=headers)


class Request(NamedTuple):
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes


class Scripted:
    """No acknowledgement, pong or time call, unless the test adds one."""

    def __init__(self, venue):
        self.venue, self.heard = venue, Heard()
        self.replies = {}  # by path after the venue's prefix: text, or a function of the Request
        self.requests, self.messages, self.upgrades = [], [], []
        self.sockets = {}  # each with its topics
        self.on_upgrade = lambda headers: None  # may return a refusal
        self.on_message = lambda message: ['{"data":"logged"}'] if message.get("op") == "AUTH" else []

    def calls(self, path):
        return [request for request in self.requests if request.path == path]

    def holders(self, topic):
        return [socket for socket, topics in self.sockets.items() if topic in topics]

    async def send(self, topic, *frames):
        """To the newest socket that has subscribed, once one has."""
        socket = (await until(lambda: self.holders(topic)))[-1]
        for frame in frames:
            await socket.send_str(frame)

    async def cut(self):
        sockets, self.sockets = self.sockets, {}
        for socket in sockets:
            await socket.close()

    async def handle(self, request):
        if request.path == "/ws":
            self.upgrades.append(request.headers)
            refusal = self.on_upgrade(request.headers)
            return await self._talk(request) if refusal is None else refusal
        path = request.path.removeprefix(PREFIX[self.venue])
        call = Request(request.method, path, dict(request.query), request.headers, await request.read())
        self.requests.append(call)
        reply = self.replies.get(path, answer("404 page not found", 404))
        reply = reply(call) if callable(reply) else reply
        reply = await reply if hasattr(reply, "__await__") else reply
        return web.Response(text=reply) if isinstance(reply, str) else reply

    async def _talk(self, request):
        socket = web.WebSocketResponse(timeout=0.1)
        await socket.prepare(request)
        topics = self.sockets[socket] = set()
        try:
            async for frame in socket:
                assert frame.type is WSMsgType.TEXT
                self.messages.append(message := json.loads(frame.data))
                if message.get("op") == "SUBSCRIBE":
                    pairs = message.get("data", {}).get("pairs", [])
                    topics.update([f"{message['channel']}.{pair}" for pair in pairs] or [message["channel"]])
                elif message.get("method") == "subscribe":
                    topics.update(message["events"])
                elif message.get("method") == "unsubscribe":
                    topics.difference_update(message["events"])
                for reply in self.on_message(message):
                    await (socket.close() if reply is None else socket.send_str(reply))
        finally:
            self.sockets.pop(socket, None)
        return socket


@asynccontextmanager
async def scripted(venue, *, keys=KEYS, options=None, **timing):
    """A server with the sheet's market list, as `.connector` has loaded it: `.btc` is its BTC-EUR."""
    server = Scripted(venue)
    old_markets = sheet('[{"id":1,"name"')
    server.replies["/markets"] = old_markets
    server.replies["/public/markets"] = sheet('{"markets":') if venue == "young" else old_markets
    async with serving(server.handle) as address:
        config = Config(
            credentials=keys,
            rest_url=f"http://{address}",
            ws_url=f"ws://{address}/ws",
            options=options or {},
            timing=replace(FAST, **timing),
        )
        server.connector = find_venue(venue).connect(config, server.heard)
        try:
            (server.btc,) = await server.connector.instruments()
            yield server
        finally:
            await server.connector.close()


def decimals(*texts):
    return tuple(map(Decimal, texts))
