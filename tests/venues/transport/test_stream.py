import asyncio
import json
import time
from dataclasses import replace

import pytest
from aiohttp import WSMsgType, web

from terminal.venues.errors import NoPermission, OutcomeUnknown, Rejected, Retired, WrongKey
from terminal.venues.transport.backlog import OVERLOADED
from terminal.venues.transport.health import Link
from terminal.venues.transport.stream import Stream, StreamPool
from terminal.venues.transport.wire import MAX_FRAME
from tests.support.basics import FAST, until
from tests.support.loopback import serving


class Peer:
    def __init__(self):
        self.tries, self.sockets, self.talks = [], [], []  # a talk is what one connection has received
        self.handlers = []
        self.refusal, self.page, self.mute = None, "", False

    @property
    def open(self):
        return sum(not task.done() for task in self.handlers)

    async def handle(self, request):
        self.tries.append(request.path)
        if self.refusal:
            return web.Response(status=self.refusal, text=self.page, headers={"Location": "/elsewhere"})
        socket = web.WebSocketResponse(autoping=False)
        await socket.prepare(request)
        self.sockets.append(socket)
        self.handlers.append(asyncio.current_task())
        self.talks.append(talk := [])
        async for kind, data, _ in socket:
            if kind is WSMsgType.PING and not self.mute:
                await socket.pong(data)
            elif kind is not WSMsgType.PING:
                talk.append(json.loads(data) if kind is WSMsgType.TEXT else kind.name)
        return socket


class Client(Stream):
    def __init__(self, url, timing):
        super().__init__(url, timing)
        self.frames, self.downs, self.denials, self.overdue = [], [], [], []
        self.on_down, self.on_denied = self.downs.append, self.denials.append
        self.on_first_data_due = self.overdue.append

    on_down = None

    def on_frame(self, frame):
        self.frames.append(message := json.loads(frame))
        self.answer(message, "yes")

    async def subscribe(self, topic):
        await self.send(f"+{topic}")

    async def unsubscribe(self, topic):
        await self.send(f"-{topic}")


@pytest.fixture
async def peer():
    peer, made = Peer(), []

    def client(**timing):
        made.append(Client(f"ws://{address}/ws", replace(FAST, **timing)))
        return made[-1]

    async with serving(peer.handle) as address:
        peer.client = client
        yield peer
        for each in made:
            await each.close()


async def up(client):
    client.start()
    await until(lambda: client.health().link is Link.UP)
    return client


async def test_heartbeats_go_out_and_latency_is_measured(peer):
    client = peer.client(heartbeat=0.02)
    client.heartbeat = lambda: "beat"
    assert client.health().link is Link.CONNECTING
    await up(client)
    await until(lambda: peer.talks[0].count("beat") >= 3 and client.health().latency)
    await peer.sockets[0].ping()
    await until(lambda: "PONG" in peer.talks[0])


async def test_silence_ends_the_connection_and_another_is_made(peer):
    peer.mute = True
    client = await up(peer.client(heartbeat=0.02, silence=0.2))
    await until(lambda: len(peer.sockets) > 1)
    assert "silent" in client.downs[0]


async def test_protocol_pongs_do_not_stand_in_for_the_venues_own(peer):
    client = peer.client(heartbeat=0.02, silence=0.2)
    client.heartbeat = lambda: "beat"
    client.start()
    await until(lambda: client.downs)
    assert "silent" in client.downs[0]


async def test_pongs_keep_a_quiet_connection_up(peer):
    client = await up(peer.client(heartbeat=0.02, silence=1, first_data=1.3))
    client.want("a")
    await until(lambda: client.overdue)
    assert not client.downs


async def test_a_new_connection_subscribes_to_what_is_wanted_now(peer):
    client = peer.client()
    for topic in "abc":
        client.want(topic)
    await up(client)
    await until(lambda: peer.talks == [["+a", "+b", "+c"]])
    client.drop("b")
    await until(lambda: peer.talks == [["+a", "+b", "+c", "-b"]])
    await peer.sockets[0].close()
    await until(lambda: peer.talks[1:] == [["+a", "+c"]])
    client.reconnect("woke up")
    await until(lambda: peer.talks[2:] == [["+a", "+c"]])
    assert client.downs == ["the venue closed the connection", "woke up"]


@pytest.mark.parametrize(
    ("act", "expected"),
    [
        (lambda client: [client.refresh("a"), client.refresh("a")], ["+a", "-a", "+a"]),
        (lambda client: [client.drop("a"), client.want("a")], ["+a", "-a", "+a"]),
        (lambda client: client.retry("a"), ["+a", "+a"]),
    ],
)
async def test_subscribing_anew(peer, act, expected):
    client = await up(peer.client())
    client.want("a")
    await until(lambda: peer.talks == [["+a"]])
    act(client)
    await until(lambda: peer.talks == [expected])


async def test_tries_back_off_and_never_end(peer):
    peer.refusal = 503
    client, started = peer.client(backoff=0.01, backoff_cap=0.04), time.monotonic()
    client.start()
    await until(lambda: len(client.downs) > 12)
    assert time.monotonic() - started > 0.005 + 0.01 + 10 * 0.02  # the shortest waits that jitter allows
    assert client.health().link is Link.DOWN
    assert "HTTP 503" in client.health().detail
    peer.refusal = None
    await up(client)


async def test_a_redirect_is_not_followed(peer):
    peer.refusal = 307
    client = peer.client()
    client.start()
    await until(lambda: len(client.downs) > 1)
    assert "redirect" in client.downs[0]
    assert set(peer.tries) == {"/ws"}


@pytest.mark.parametrize(("status", "error"), [(401, WrongKey), (403, NoPermission), (410, Retired)])
async def test_a_denied_handshake_is_not_repeated(peer, status, error):
    peer.refusal = status
    client = peer.client(backoff=0)
    client.headers = lambda: {"Authorization": "x"}
    client.start()
    await until(lambda: client.denials and not client._tasks._running)
    assert [type(denial) for denial in client.denials] == [error]
    assert (client.health().link, len(peer.tries)) == (Link.FAILED, 1)


@pytest.mark.parametrize("status", [401, 403])
async def test_a_login_that_has_worked_is_tried_again_with_its_cause_shown(peer, status):
    client = peer.client()
    client.headers = lambda: {"Authorization": "x"}
    await up(client)
    peer.refusal = status
    client.reconnect()
    await until(lambda: len(peer.tries) > 3)
    assert (client.health().link, f"HTTP {status}" in client.health().detail) == (Link.DOWN, True)
    peer.refusal = None
    await up(client)
    assert not client.denials


async def test_a_firewalls_page_is_not_blamed_on_the_key(peer):
    peer.refusal, peer.page = 403, "<html>Access denied</html>"
    client = peer.client()
    client.headers = lambda: {"Authorization": "x"}
    client.start()
    await until(lambda: "proxy or firewall" in client.health().detail)
    peer.refusal = None
    await up(client)
    assert not client.denials


@pytest.mark.parametrize(
    ("frame", "reason"),
    [(b"{", "unreadable"), (b"[" * 100_000, "unreadable"), (b"1" * (MAX_FRAME + 1), "exceeds limit")],
    ids=["cut", "deep", "huge"],
)
async def test_a_frame_beyond_the_bounds_reconnects(peer, frame, reason):
    client = await up(peer.client())
    await asyncio.gather(peer.sockets[0].send_frame(frame, WSMsgType.TEXT), return_exceptions=True)
    await until(lambda: len(peer.sockets) == 2)
    assert reason in client.downs[0]
    assert not client.frames


async def test_a_failing_handler_does_not_end_the_reconnecting(peer):
    def fail(_):
        raise RuntimeError

    client = peer.client()
    client.on_frame = client.on_down = fail
    await up(client)
    await peer.sockets[0].send_str("1")
    await until(lambda: len(peer.sockets) == 2)


async def test_a_question_gets_its_answer_or_times_out(peer):
    client = await up(peer.client())
    question = asyncio.ensure_future(client.ask(7, "?"))
    await until(lambda: peer.talks == [["?"]])
    await peer.sockets[0].send_str("7")
    assert await question == "yes"
    client.timing = replace(FAST, request=0.01)
    with pytest.raises(OutcomeUnknown, match="no answer"):
        await client.ask(8, "?")


async def test_a_backlog_shows_as_lag_and_leaves_the_loop_its_turns(peer, monkeypatch):
    monkeypatch.setattr("terminal.venues.transport.socket.HOPELESS", float("inf"))
    client = peer.client(heartbeat=0.05)
    client.on_frame = lambda frame: client.frames.append(time.sleep(0.0005))
    await up(client)
    await until(lambda: client.health().latency)
    for _ in range(2000):
        await peer.sockets[0].send_str("1")
    await until(lambda: client.health().lag)
    assert len(client.frames) < 2000
    await until(lambda: len(client.frames) == 2000 and not client.health().lag)
    assert not client.downs


async def flooded(peer, monkeypatch, frames, **limits):
    """A client that reads slowly, subscribed to a book and to trades, with that many of each on their way."""
    for name, seconds in limits.items():
        monkeypatch.setattr(f"terminal.venues.transport.socket.{name}", seconds)
    client = peer.client(heartbeat=0.01, silence=60)
    client.book_mark, client.withheld = b"book", lambda topic: client.shedding and topic == "book"
    client.on_frame = lambda frame: client.frames.append(time.sleep(0.0005) or frame)
    for topic in ("book", "trade"):
        client.want(topic)
    await up(client)
    await until(lambda: client.health().latency and len(peer.talks[0]) == 2)
    for frame in ("book", "trade") * frames:
        await peer.sockets[0].send_str(frame)
    return client


async def test_a_long_backlog_sheds_the_book_until_it_is_read_and_loses_no_trade(peer, monkeypatch):
    client = await flooded(peer, monkeypatch, 600, OVERRUN=0.02, BACKLOG=0.01, HOPELESS=60)
    await until(lambda: "-book" in peer.talks[0])
    await until(lambda: peer.talks == [["+book", "+trade", "-book", "+book"]])
    assert client.frames.count(b"trade") == 600 > client.frames.count(b"book")
    assert not (client.downs or client.shedding)


async def test_a_backlog_that_shedding_does_not_end_reconnects_and_says_why(peer, monkeypatch):
    client = await flooded(peer, monkeypatch, 2000, OVERRUN=0.02, HOPELESS=0.05)
    await until(lambda: peer.talks[1:] == [["+book", "+trade"]])
    assert client.downs == [OVERLOADED]


async def test_hanging_up_does_not_work_through_the_backlog(peer, monkeypatch):
    client = await flooded(peer, monkeypatch, 1000, OVERRUN=60, HOPELESS=60)
    await until(lambda: client.frames)
    queued = client._ws._reader._buffer
    client.reconnect()
    await until(peer.handlers[0].done)
    assert len(queued) > 100 and peer.sockets[0].close_code == 1000


async def test_frames_that_wait_while_the_program_stands_still_are_not_silence(peer):
    client = await up(peer.client(heartbeat=0.02, silence=0.3))
    await until(lambda: client.health().latency)
    await peer.sockets[0].send_str("1")
    time.sleep(0.4)
    await until(lambda: client.frames)
    await peer.sockets[0].send_str("2")
    await until(lambda: client.frames == [1, 2])
    assert not client.downs


async def test_closing_reports_the_loss_and_leaves_nothing_running(peer):
    before = asyncio.all_tasks()
    client = await up(peer.client())
    await client.close()
    client.start()
    assert client.downs == ["disconnected"]
    await until(lambda: asyncio.all_tasks() <= before)


async def test_a_pool_opens_and_closes_connections_as_topics_come_and_go(peer):
    pool = StreamPool(peer.client, topics_each=2, most=2)
    pool.start()
    for topic in "abcdd":
        pool.want(topic)
    with pytest.raises(Rejected, match="4 subscriptions"):
        pool.want("e")
    await until(lambda: sorted(peer.talks) == [["+a", "+b"], ["+c", "+d"]] and pool.health().link is Link.UP)
    for topic in "abcd":
        pool.drop(topic)
    await until(lambda: peer.open == 1)
    await pool.close()
    await until(lambda: peer.open == 0)


async def test_a_frozen_connection_lags_long_before_its_heartbeat_and_a_quiet_one_does_not(peer, monkeypatch):
    monkeypatch.setattr("terminal.venues.transport.socket.QUIET", 0.05)
    client = await up(peer.client(heartbeat=600, silence=1800))
    latencies = set()
    await until(lambda: latencies.add(client.health().latency) or (len(latencies) > 3 and not client.health().lag))
    peer.mute = True
    await until(lambda: client.health().lag)
    assert not client.downs
