"""Carries requests and sockets to a face, and plays its faults on the way."""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import count
from time import monotonic

from aiohttp import WSMsgType, web

from terminal.sim.face import TICK, Face
from terminal.sim.wire import Answer, Call, Peer, Route

PAGE = "<!DOCTYPE html><html><head><title>Just a moment</title></head><body><h1>Just a moment</h1></body></html>"
MAX_MESSAGE = 1 << 16
_PARTS = web.RequestKey("parts", Mapping[str, str])


def mount(app: web.Application, load: Callable[[], Face], prefix: str, ws_path: str | None) -> None:
    """`load` is first called when a request arrives."""

    @cache
    def router() -> web.UrlDispatcher:
        face, routes = load(), web.UrlDispatcher()
        for path in () if ws_path is None else dict.fromkeys((ws_path, *face.socket_paths)):
            routes.add_get(prefix + path, partial(_socket, face, path if path != ws_path else ""))
        for route in (*face.routes(), Route("*", "/{unknown:.*}", face.not_found)):
            routes.add_route(route.method, prefix + route.path, partial(_request, face, prefix, route))
        return routes

    async def dispatch(request: web.Request) -> web.StreamResponse:
        request[_PARTS] = match = await router().resolve(request)
        return await match.handler(request)

    app.router.add_route("*", prefix + "/{path:.*}", dispatch)


async def _request(face: Face, prefix: str, route: Route, request: web.Request) -> web.Response:
    path, _, query = request.raw_path.removeprefix(prefix).partition("?")
    body = await request.read()
    call = Call(route.kind, request.method, path, query, request.query, request[_PARTS], request.headers, body)
    await face.faults.in_transit()
    if (trap := face.faults.catch(call)) is None:
        return _carry_out(route, call)
    response = _carry_out(route, call) if trap.carry_out else None
    match trap.outcome:
        case "hold":
            await trap.released.wait()
            return _carry_out(route, call) if response is None else response
        case "throttle":
            return face.throttled(call, trap.retry_after)
        case "html":
            return web.Response(status=trap.status, text=PAGE, content_type="text/html")
        case "lose" if request.transport:
            request.transport.abort()
    return web.Response(status=trap.status, text="Internal server error")


def _carry_out(route: Route, call: Call) -> web.Response:
    try:
        return route.handler(call)
    except Answer as answer:
        return answer.response


async def _socket(face: Face, path: str, request: web.Request) -> web.StreamResponse:
    faults = face.faults
    if faults.down:
        return web.Response(status=503, text="Service unavailable")
    peer = Peer(request, path, faults.deliver)
    socket = web.WebSocketResponse(autoping=False, compress=False, max_msg_size=MAX_MESSAGE, timeout=1)
    try:
        face.on_open(peer)
    except Answer as answer:
        return answer.response
    face.peers.append(peer)
    tasks = []
    try:
        with suppress(ConnectionError):
            await socket.prepare(request)
            tasks = [asyncio.create_task(peer.pump(socket)), asyncio.create_task(_keep_time(face, peer))]
            async for message in socket:
                peer.heard = monotonic()
                if message.type is WSMsgType.PING and not peer.mute:
                    peer.pong(message.data)  # not awaited: a client that is slow to read must still be heard
                    face.on_control(peer, pong=False)
                elif message.type is WSMsgType.PONG and not peer.mute:
                    face.on_control(peer, pong=True)
                elif message.type is WSMsgType.TEXT and not peer.mute:
                    if faults.logging:
                        faults.frames.append(message.data)
                    face.on_text(peer, message.data)
    finally:
        peer.mute = True
        face.peers.remove(peer)
        for task in tasks:
            task.cancel()
    return socket if socket.prepared else web.Response()  # aiohttp cannot close one whose handshake broke off


async def _keep_time(face: Face, peer: Peer) -> None:
    for ticks in count():
        await asyncio.sleep(TICK)
        if peer.mute:
            return
        if face.silence is not None and monotonic() - peer.heard > face.silence:
            peer.drop()
        face.tick(peer, ticks)
