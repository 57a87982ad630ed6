import asyncio

import aiohttp
import pytest

from terminal.sim.server import CannotServe, Exchange, serve
from tests.support.basics import until
from tests.support.sim import demo_exchange


async def test_it_announces_itself_with_new_keys_each_run_and_stops():
    runs, stop = [], asyncio.Event()
    stop.set()
    for _ in range(2):
        await serve(0, 1, None, runs.append, stop)
    assert next(iter(runs[0])) == "phemex"
    assert runs[0]["phemex"]["rest_url"].removeprefix("http://127.0.0.1:").isdigit()
    accounts = [account for run in runs for account in run.values()]
    assert all(account.keys() == {"rest_url", "ws_url", "key", "secret", "extra"} for account in accounts)
    assert all(account["key"].startswith("demo-") and len(account["secret"]) >= 32 for account in accounts)
    assert len({account["secret"] for account in accounts}) == len(accounts)


async def test_the_market_moves_unless_its_rate_is_zero():
    async with demo_exchange(rate=0) as still, demo_exchange(rate=2000) as moving:
        seeded = still.book("BTC-USDT")
        await until(lambda: moving.engine.markets["BTC-USDT"].sequence > 50)
        assert still.book("BTC-USDT") == seeded != moving.book("BTC-USDT")


async def test_a_taken_port_is_named():
    async with Exchange(rate=0) as first:
        with pytest.raises(CannotServe, match=f"port {first.port}: it is in use"):
            await serve(first.port, 1, 0, print, asyncio.Event())


@pytest.mark.parametrize("options", [{"port": 65536}, {"port": -1}, {"rate": -1}, {"rate": float("nan")}])
def test_bad_options_are_refused(options):
    with pytest.raises(CannotServe, match=next(iter(options))):
        Exchange(**options)


async def test_a_failure_of_the_crowd_ends_the_exchange(monkeypatch):
    monkeypatch.setattr("terminal.sim.crowd.Crowd.step", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await serve(0, 1, None, lambda _: None, asyncio.Event())


async def test_a_client_that_leaves_during_the_handshake_is_no_error(caplog):
    async with demo_exchange() as sim, aiohttp.ClientSession() as client:
        face = sim.faces["phemex"]
        face.on_open = lambda peer: peer.drop()
        with pytest.raises(aiohttp.ClientError):
            await client.ws_connect(sim.endpoints["phemex"]["ws_url"])
    assert (caplog.messages, face.peers) == ([], [])


async def test_a_client_with_a_backlog_is_still_heard():
    async with demo_exchange(rate=0) as sim, aiohttp.ClientSession() as client:
        socket = await client.ws_connect(sim.endpoints["phemex"]["ws_url"], autoping=False)
        (peer,) = await until(lambda: sim.faces["phemex"].peers)
        for _ in range(200):
            peer.write(b" " * 100_000)
        await until(peer._transport.get_write_buffer_size)
        for _ in range(3000):  # enough pongs that the server waits for room to send one
            await socket.ping(b"." * 100)
        await socket.send_json({"id": 1, "method": "trade.subscribe", "params": ["sBTCUSDT"]})
        await until(lambda: peer.topics)
        peer.drop()
