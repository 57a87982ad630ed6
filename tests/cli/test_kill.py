"""The kill switch reaches every order that the journal knows, or lists it."""

import asyncio

from terminal.desk.storage.accounts import Account
from terminal.venues.config import Credentials
from tests.support.basics import until
from tests.support.desk import connect, open_desk, resting
from tests.support.journal import stored_journal
from tests.support.sim import terms

BID = ("BTC-USDT", "0.01", "--price", "64000", "--yes")


async def test_kill_cancels_the_orders_of_a_venue_id_and_blocks_until_it_is_released(tickwise, sim):
    assert (await tickwise("buy", "phemex", *BID)).status == 0
    result = await tickwise.kill("--json")
    assert (result.status, result.json, sim.open_orders("phemex")) == (0, {"halted": True, "remaining": []}, [])
    assert (await tickwise("buy", "phemex", *BID)).status == 1
    assert (await tickwise.kill("--release")).status == 0
    assert (await tickwise("buy", "phemex", *BID)).status == 0


async def test_an_order_whose_keys_are_not_there_is_listed_until_it_is_dismissed(tickwise, sim, monkeypatch):
    await tickwise("buy", "phemex", *BID)
    await tickwise("buy", "citex", *BID)  # the environment now has Citex's keys, which Phemex must never see
    requests = len(sim.faults("phemex").log)
    result = await tickwise.kill()
    assert (result.status, result.out, sim.open_orders("citex")) == (3, "", [])
    assert "phemex: Buy 0.01 BTC at 64000 USDT is not canceled: there are no API keys" in result.err
    assert len(sim.faults("phemex").log) == requests
    assert [(await tickwise.kill(*flags)).status for flags in (["--dismiss"], [])] == [0, 0]


async def test_an_order_of_format_1_has_no_address_and_is_listed(tickwise, home):
    with stored_journal(home, 1):
        pass
    result = await tickwise.kill()
    assert (result.status, "Buy 1 BTC at 100 USDT is not canceled" in result.err) == (3, True)


async def test_a_venue_that_is_out_of_reach_is_no_success(tickwise, sim):
    await tickwise("buy", "phemex", *BID)
    sim.faults("phemex").server_error("cancel", carry_out=False, times=1000)
    assert ((await tickwise.kill()).status, len(sim.open_orders("phemex"))) == (3, 1)


async def test_the_window_cancels_what_a_command_placed_on_another_market(tickwise, sim, desk):
    config = sim.config("young-v3")
    account = Account(name="Main", venue="young-v3", id="main", rest_url=config.rest_url, ws_url=config.ws_url)
    await desk.save(account, Credentials())
    await connect(desk, sim, "young-v3", "BTC-EUR", name="Main", id="main", demo=False)
    async with open_desk() as command:
        session = await connect(command, sim, "young-v3", "ETH-EUR", name="Main", id="main", demo=False)
        sim.faults("young-v3").drop_reports = True
        await session.trading.place(terms("ETH-EUR", "buy", "0.1", "2900"))
    assert (await desk.kill(), sim.open_orders("young-v3")) == ([], [])


async def test_locked_funds_lead_to_an_order_that_nothing_here_has_heard_of(desk, sim):
    sim.place("young-v3", "SOL-USDT", "sell", "1", "200")
    await connect(desk, sim, "young-v3", "BTC-EUR")
    assert (await desk.kill(), sim.open_orders("young-v3")) == ([], [])


async def test_an_order_that_another_process_is_sending_is_no_success(desk, sim):
    await connect(desk, sim)
    async with open_desk() as command:
        trap = sim.faults("phemex").hold("place", carry_out=False)
        placing = asyncio.create_task(resting(await connect(command, sim)))
        await until(lambda: trap.caught)
        assert await desk.kill()
        trap.release()
        await until(lambda: sim.orders("phemex") and not sim.open_orders("phemex"))
        placing.cancel()
