"""The order path against the demo exchange, one fault at a time."""

import asyncio
import sqlite3
import time
from dataclasses import replace
from decimal import Decimal as D

import msgspec
import pytest

from terminal.core.errors import Refused
from terminal.core.instrument import Side
from terminal.core.orders import OrderState as S
from terminal.core.risk import Limits
from terminal.desk.notices import Topic
from terminal.desk.reconcile import NO_RECORD
from terminal.desk.trading import moved
from tests.support.basics import FAST, until
from tests.support.desk import agrees, connect, open_desk
from tests.support.sim import terms

RESTING = ["phemex", "young-v3", "citex"]
CANCEL_AND_REPLACE = ["young-v3", "citex"]


def bid(price="64000", quantity="0.01", **more):
    return terms("BTC-USDT", "buy", quantity, price, **more)


async def resting(session, asked=None):
    order = await session.trading.place(asked or bid())
    await until(lambda: order.state is S.OPEN)
    return order


@pytest.mark.parametrize("venue", RESTING)
async def test_an_order_rests_moves_fills_in_part_and_is_canceled(desk, sim, venue):
    session = await connect(desk, sim, venue)
    order = await session.trading.amend(first := await resting(session), moved(first, D(64100)))
    await until(lambda: order.state is S.OPEN)
    assert [each.terms.price for each in sim.open_orders(venue)] == [64100] == [order.terms.price]
    sim.fill(sim.order(venue, order.id), "0.004")
    await until(lambda: order.state is S.PARTIAL)
    assert await session.canceling.cancel(order) == ""
    assert (order.state, order.filled) == (S.CANCELED, D("0.004"))
    await agrees(session, sim)


async def test_the_order_is_on_disk_before_it_is_on_the_wire(desk, sim, monkeypatch):
    session = await connect(desk, sim)
    place, on_disk = session.connector.place, []

    async def spy(asked, client_id):
        with sqlite3.connect(desk.home / "journal.sqlite") as db:
            on_disk.extend(key for (key,) in db.execute("SELECT key FROM orders"))
        return await place(asked, client_id)

    monkeypatch.setattr(session.connector, "place", spy)
    order = await session.trading.place(bid())
    assert on_disk == [order.key]


@pytest.mark.parametrize("fault", ["lose_reply", "server_error", "html_page"])
@pytest.mark.parametrize("venue", RESTING)
async def test_a_lost_reply_is_unknown_until_the_venue_is_asked(desk, sim, venue, fault):
    session, faults = await connect(desk, sim, venue), sim.faults(venue)
    faults.drop_reports = True
    getattr(faults, fault)("place")
    order = await session.trading.place(bid())
    assert order.state is S.UNKNOWN
    await until(lambda: order.state is S.OPEN)
    assert faults.count("place") == 1
    assert list(session.ledger.orders.values()) == [order]


@pytest.mark.parametrize("venue", CANCEL_AND_REPLACE)
async def test_a_lost_order_that_filled_at_once_is_found_by_its_fills(desk, sim, venue):
    session = await connect(desk, sim, venue)
    sim.faults(venue).drop_reports = True
    sim.faults(venue).lose_reply("place")
    order = await session.trading.place(bid("65100"))
    await until(lambda: order.state is S.FILLED)
    assert list(session.ledger.orders.values()) == [order]


@pytest.mark.parametrize("venue", RESTING)
async def test_an_order_that_never_arrived_stays_unknown_until_dismissed(desk, sim, venue):
    session = await connect(desk, sim, venue)
    sim.faults(venue).lose_reply("place", carry_out=False)
    order = await session.trading.place(bid())
    await until(lambda: order.reason == NO_RECORD)
    assert "not canceled" in await session.canceling.cancel(order)
    assert (order.state, sim.faults(venue).count("place")) == (S.UNKNOWN, 1)
    session.trading.dismiss(order)
    assert not session.ledger.working


async def test_an_ambiguous_match_stays_unknown(desk, sim):
    session = await connect(desk, sim, "citex")
    sim.faults("citex").lose_reply("place")
    order = await session.trading.place(bid())
    sim.place("citex", "BTC-USDT", "buy", "0.01", "64000")
    await until(lambda: "cannot be told" in order.reason)
    assert (order.state, order.id, len(session.ledger.working)) == (S.UNKNOWN, "", 3)


@pytest.mark.parametrize("arrived", [True, False])
async def test_only_an_idempotent_venue_gets_the_order_again(desk, sim, arrived):
    session, faults = await connect(desk, sim, "young", "BTC-EUR"), sim.faults("young")
    faults.drop_reports = True
    faults.lose_reply("place", carry_out=arrived)
    price = sim.best("BTC-EUR")[1] + 100
    order = await session.trading.place(terms("BTC-EUR", "buy", "0.001", int(price), time_in_force="FOK"))
    await until(lambda: order.state is S.FILLED)
    assert (faults.count("place"), len(sim.orders("young"))) == (2, 1)


async def test_a_cancel_waits_for_a_placement_in_flight(desk, sim):
    session = await connect(desk, sim)
    trap = sim.faults("phemex").hold("place", carry_out=False)
    placing = asyncio.create_task(session.trading.place(bid()))
    await until(lambda: trap.caught)
    canceling = asyncio.create_task(session.canceling.cancel_market("BTC-USDT"))
    await until(lambda: sim.faults("phemex").count("cancel") == 2)
    trap.release()
    assert await canceling == []
    assert (await placing).state is S.CANCELED
    assert not sim.open_orders("phemex")


async def test_a_cancel_does_not_wait_out_a_reply_that_hangs(desk, sim):
    session, faults = await connect(desk, sim), sim.faults("phemex")
    faults.drop_reports = True
    trap = faults.hold("place")
    placing = asyncio.create_task(session.trading.place(bid()))
    await until(lambda: trap.caught)
    assert await session.canceling.cancel(*session.ledger.working.values()) == ""
    assert (placing.done(), sim.open_orders("phemex")) == (False, [])
    trap.release()
    assert (await placing).state is S.CANCELED


@pytest.mark.parametrize("venue", CANCEL_AND_REPLACE)
@pytest.mark.parametrize(("filled", "replacements"), [("0.004", [D("0.006")]), ("0.01", [])])
async def test_a_replacement_is_only_for_the_remainder(desk, sim, venue, filled, replacements):
    session = await connect(desk, sim, venue)
    order = await resting(session)
    sim.faults(venue).fill_during("cancel", filled)
    outcome = (await asyncio.gather(session.trading.amend(order, moved(order, D(63900))), return_exceptions=True))[0]
    assert [each.terms.quantity for each in sim.open_orders(venue)] == replacements
    assert replacements or "filled first" in str(outcome)
    await agrees(session, sim)


@pytest.mark.parametrize("venue", CANCEL_AND_REPLACE)
async def test_no_replacement_goes_without_a_confirmed_cancel(desk, sim, venue):
    session, faults = await connect(desk, sim, venue), sim.faults(venue)
    order = await resting(session)
    faults.server_error("cancel", carry_out=False, times=4)
    with pytest.raises(Refused, match="no replacement was sent"):
        await session.trading.amend(order, moved(order, D(63900)))
    await until(lambda: order.state is S.CANCELED)
    assert faults.count("place") == 1


async def test_a_cancel_during_a_replacement_stops_it(desk, sim):
    session = await connect(desk, sim, "citex")
    order = await resting(session)
    trap = sim.faults("citex").hold("cancel", carry_out=False)
    amending = asyncio.create_task(session.trading.amend(order, moved(order, D(63900))))
    await until(lambda: trap.caught)
    asyncio.get_running_loop().call_soon(trap.release)
    await session.canceling.cancel(order)
    with pytest.raises(Refused, match="no replacement"):
        await amending
    assert not sim.open_orders("citex")


@pytest.mark.parametrize(("arrived", "price"), [(True, 63900), (False, 64000)])
async def test_an_amendment_whose_reply_is_lost_is_a_ghost_until_the_venue_tells(desk, sim, arrived, price):
    session, faults = await connect(desk, sim), sim.faults("phemex")
    order = await resting(session)
    faults.drop_reports = True
    faults.lose_reply("amend", carry_out=arrived)
    amending = asyncio.gather(session.trading.amend(order, moved(order, D(63900))), return_exceptions=True)
    await until(lambda: order.amending)
    assert isinstance((await amending)[0], Refused) != arrived
    assert (order.terms.price, order.amending, faults.count("amend")) == (price, None, 1)


async def test_a_new_size_replaces_the_order(desk, sim):
    session = await connect(desk, sim)
    order = await resting(session)
    await session.trading.amend(order, msgspec.structs.replace(order.terms, quantity=D("0.03")))
    assert [each.terms.quantity for each in sim.open_orders("phemex")] == [D("0.03")]


async def test_fills_from_an_outage_are_fetched_past_the_first_page(desk, sim):
    session, faults = await connect(desk, sim), sim.faults("phemex")
    order = await resting(session, bid(quantity="0.045"))
    faults.cut(keep_down=True)
    await until(lambda: session.doubt)
    with pytest.raises(Refused, match="book is not live"):
        await session.trading.place(bid("63000"))
    for _ in range(450):
        sim.fill(sim.order("phemex", order.id), "0.0001")
    sim.place("phemex", "BTC-USDT", "sell", "0.001")
    faults.restore()
    await agrees(session, sim)
    assert (order.state, len(session.ledger.fills_of(order))) == (S.FILLED, 450)


async def test_a_forgotten_order_becomes_unknown(sim):
    async with open_desk(replace(FAST, audit=0.1)) as desk:
        order = await resting(await connect(desk, sim))
        sim.faults("phemex").forget(sim.order("phemex", order.id))
        await until(lambda: order.state is S.UNKNOWN)
        assert order.reason == NO_RECORD


async def test_waking_from_sleep_distrusts_everything(desk, sim, monkeypatch):
    session, faults = await connect(desk, sim), sim.faults("phemex")
    order, book = await resting(session), session.feeds.markets["BTC-USDT"].book
    reasons = []
    book.observers.append(lambda _: reasons.append(book.reason))
    faults.go_silent()
    sim.fill(sim.order("phemex", order.id))
    real = time.time
    monkeypatch.setattr(time, "time", lambda: real() + 3600)
    await until(lambda: order.state is S.FILLED and book.live, timeout=FAST.silence - 1)
    assert next(filter(None, reasons)) == "the computer was asleep"


@pytest.mark.parametrize("venue", RESTING)
async def test_a_restart_reconciles_what_happened_meanwhile(sim, venue):
    async with open_desk() as desk:
        session = await connect(desk, sim, venue)
        first, second = await resting(session), await resting(session, bid("63000"))
    sim.fill(sim.order(venue, first.id))
    sim.place(venue, "BTC-USDT", "sell", "0.01", "66000")
    async with open_desk() as desk:
        session = await connect(desk, sim, venue)
        await agrees(session, sim)
        assert [session.ledger.orders[order.key].state for order in (first, second)] == [S.FILLED, S.OPEN]


async def test_without_a_journal_orders_are_refused_and_cancels_go(desk, sim, monkeypatch):
    session = await connect(desk, sim)
    order = await resting(session)
    await desk.journal.flush()
    await desk.journal._run(lambda: desk.journal._db._db.execute("PRAGMA query_only = ON"))
    with pytest.raises(Refused, match=r"journal .* readonly"):
        await session.trading.place(bid("63000"))
    assert await session.canceling.cancel(order) == ""
    assert (sim.faults("phemex").count("place"), sim.open_orders("phemex")) == (1, [])


async def test_a_double_click_is_one_order_and_a_refusal_is_posted(desk, sim):
    session = await connect(desk, sim)
    outcomes = await asyncio.gather(*(session.trading.place(bid()) for _ in range(2)), return_exceptions=True)
    assert "double click limit" in str(outcomes[1])
    assert len(sim.orders("phemex")) == 1
    assert [notice.topic for notice in desk.notices.recent].count(Topic.REFUSAL) == 1


async def test_live_accounts_have_limits_by_default_and_each_its_own(desk, sim):
    session = await connect(desk, sim, name="Real", demo=False)
    with pytest.raises(Refused, match="order value limit"):
        await session.trading.place(bid(quantity="0.2"))
    desk.settings.value.limits["Real"] = Limits(order_value={"USDT": D(20_000)})
    assert (await resting(session, bid(quantity="0.2"))).state is S.OPEN


async def test_cancel_bids_leaves_the_asks(desk, sim):
    session = await connect(desk, sim)
    await resting(session)
    ask = await resting(session, terms("BTC-USDT", "sell", "0.01", "66000"))
    assert await session.canceling.cancel_market("BTC-USDT", Side.BUY) == []
    assert session.ledger.on("BTC-USDT") == [ask]


async def test_the_kill_switch_cancels_everywhere_blocks_and_reports(desk, sim):
    sessions = {venue: await connect(desk, sim, venue) for venue in RESTING}
    for session in sessions.values():
        await resting(session)
    await resting(sessions["phemex"], terms("BTC-USDT", "sell", "0.01", stop="60000", type="stop"))
    sim.place("phemex", "ETH-USDT", "buy", "0.1", "1000")
    sim.place("citex", "ETH-USDT", "buy", "0.1", "1000")
    await until(lambda: sessions["phemex"].ledger.on("ETH-USDT"))
    sim.faults("young-v3").server_error("cancel", carry_out=False, times=1000)

    problems = await desk.kill()
    assert [problem.split(" is not canceled")[0] for problem in problems] == [
        "Demo young-v3: Buy 0.01 BTC at 64000 USDT"
    ]
    assert not sim.open_orders("phemex") + sim.open_orders("citex")
    with pytest.raises(Refused, match="kill switch"):
        await sessions["phemex"].trading.place(bid("63000"))
    (desk.home / "settings.json").write_text("damaged")
    async with open_desk() as restarted:
        assert restarted.halted
    desk.release()
    assert (await resting(sessions["phemex"], bid("63000"))).state is S.OPEN


async def test_one_venue_failing_leaves_the_others_running(desk, sim):
    broken, sound = await connect(desk, sim, "young-v3"), await connect(desk, sim)
    sim.faults("young-v3").html_page(None, times=10**6, status=502)
    sim.faults("young-v3").cut(keep_down=True)
    await until(lambda: broken.doubt)
    assert (await resting(sound)).state is S.OPEN
    assert not sound.doubt


@pytest.mark.parametrize("venue", ["phemex", "young", "young-v4", "young-v3", "citex"])
async def test_a_clock_that_jumps_is_not_taken_for_a_wrong_key(desk, sim, venue):
    session, faults = await connect(desk, sim, venue), sim.faults(venue)
    faults.skew(300)
    faults.server_error("read", path="/public/time")
    assert await session.reconciler.open_orders("BTC-USDT") == set()
    assert session.connector.clock.offset > 290 * 10**9


async def test_the_audit_cures_reports_that_were_never_sent(sim):
    async with open_desk(replace(FAST, audit=0.1)) as desk:
        session = await connect(desk, sim)
        order = await resting(session)
        sim.faults("phemex").drop_reports = True
        sim.fill(sim.order("phemex", order.id))
        await agrees(session, sim)
        assert order.state is S.FILLED
