"""A bridged socket whose frames come faster than they are read."""

import asyncio
import time
from contextlib import asynccontextmanager

import pytest

from terminal.venues.ccxt import connection as module
from terminal.venues.ccxt.connection import Connection
from terminal.venues.transport import backlog
from terminal.venues.transport.backlog import OVERLOADED, SLICE, Probe
from tests.support.basics import until
from tests.support.bridge import bridged


@asynccontextmanager
async def connected(read, private=False, **timing):
    async with bridged("coinbase", **timing) as (connector, server, _):
        connection = Connection(connector.gateway, private, lambda _: None)
        connection.read_with(read)
        try:
            await connection.send("wss://any", "hello")
            await until(lambda: server.messages and connection.latency)
            yield connection, server.sockets[0]
        finally:
            await connection.close()


def slowly(seen):
    return lambda message: (time.sleep(SLICE), seen.append(message))


async def flood(socket, count):
    for number in range(count):
        await socket.send_json([number])


async def test_a_flood_leaves_turns_shows_as_lag_beyond_its_late_pong_and_loses_nothing(monkeypatch):
    monkeypatch.setattr(module, "OVERRUN", 0)  # an account's socket has more patience
    seen, turns = [], set()
    async with connected(slowly(seen), private=True, heartbeat=0.05) as (connection, socket):
        await flood(socket, 120)
        while len(seen) < 120:
            turns.add(len(seen))
            await asyncio.sleep(0)
        assert len(turns) > 50
        assert seen == [[number] for number in range(120)]
        async with asyncio.timeout(10):
            while connection.latency < 20 * SLICE:  # until the very turn in which the late pong is read
                await asyncio.sleep(0)
        assert connection.lag > 0
        await until(lambda: not connection.lag)
        assert not connection.ended.done()


@pytest.mark.parametrize("venue", ["ccxt:binance", "ccxt:kraken", "ccxt:coinbase", "ccxt:okx", "ccxt:bybit"])
async def test_an_overrun_book_says_so_and_returns_by_a_snapshot(rig, sim, venue, monkeypatch):
    (await rig.connect()).start()
    market, reasons = await rig.watch(), []
    market.book.observers.append(lambda _: reasons.append(market.book.reason))
    with monkeypatch.context() as patch:
        patch.setattr(backlog, "SLICE", 0)
        patch.setattr(Probe, "backlog", module.OVERRUN * 2)

        def pile_up():
            for peer in sim.faces[rig.face].peers * 2:
                peer.ping()
            return OVERLOADED in reasons

        await until(pile_up)
    await rig.book_agrees(market)


@pytest.mark.parametrize("speaks", [True, False])
async def test_standing_still_is_not_taken_for_the_venues_silence(speaks, monkeypatch):
    seen = []
    async with connected(seen.append, silence=0.3) as (connection, socket):
        monkeypatch.setattr(socket, "pong", lambda *_: asyncio.sleep(0))
        if speaks:
            asyncio.get_running_loop().call_later(0.02, asyncio.ensure_future, later(socket))
        time.sleep(0.35)
        await until(lambda: seen or connection.ended.done())
        assert connection.ended.done() is not speaks


async def later(socket):
    """A frame that is read only some rounds of the loop after the stall."""
    await asyncio.sleep(0.005)
    await socket.send_json([])
