"""Brackets and flatten over sockets, on accounts that have no spare coins."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from terminal.core.errors import Refused
from terminal.core.instrument import Side
from terminal.core.managed.parent import Phase
from terminal.core.managed.plans import Bracket, Distance
from terminal.core.orders import OrderState, Role
from terminal.core.risk import Limits
from terminal.desk.notices import Topic
from terminal.desk.orders.trading import moved
from tests.support.basics import until
from tests.support.desk import connect, face_of, told
from tests.support.managed import PAIR, bracket, coins, finished, move_to, penniless, stop_of, working
from tests.support.paper import paper, play, trade, whole, write
from tests.support.sim import terms


@pytest.mark.parametrize(
    "venue", ["phemex", "binance", "ccxt:binance", "ccxt:kraken", "ccxt:okx", "ccxt:bybit", "ccxt:coinbase"]
)
async def test_enter_drag_stop_out_take_profit_and_flatten(desk, sim, venue):
    session = await penniless(desk, sim, venue)
    managed, face = session.managed, face_of(venue)

    parent = await managed.start(bracket())
    await until(lambda: coins(sim, venue))
    stop = await stop_of(session, parent, coins(sim, venue))
    await session.trading.amend(stop, moved(stop, Decimal(64500)))
    await stop_of(session, parent, level=64500)
    assert managed.parents[parent.id].plan.stop == 64500
    await until(lambda: managed.parents[parent.id].needs_tickwise == ("" if session.capabilities.oco else "its target"))
    move_to(sim, 64400)
    assert (await finished(session, parent)).reason == "Stopped out"
    assert (coins(sim, venue), sim.open_orders(face)) == (0, [])

    parent = await managed.start(bracket("0.02"))
    await until(lambda: coins(sim, venue))
    await stop_of(session, parent, coins(sim, venue))
    move_to(sim, 66100)
    assert (await finished(session, parent)).reason == "The target is reached"
    assert (coins(sim, venue), sim.open_orders(face)) == (0, [])

    parent = await managed.start(bracket("0.03", target="68000"))
    await stop_of(session, parent)
    assert (await finished(session, await managed.flatten(PAIR))).phase is Phase.DONE
    assert managed.parents[parent.id].phase is Phase.CANCELED
    assert (coins(sim, venue), sim.open_orders(face)) == (0, [])
    await until(lambda: not managed.here)


async def test_where_there_are_no_stops_both_levels_are_watched(desk, sim):
    session = await penniless(desk, sim, "citex")
    parent = await session.managed.start(bracket(price="65001"))
    await until(lambda: session.managed.parents[parent.id].needs_tickwise == "its stop and its target")
    assert session.managed.would_stop() == [f"{parent.plan}: its stop and its target"]
    move_to(sim, 63900)
    assert (await finished(session, parent)).reason == "Stopped out"
    assert coins(sim, "citex") < Decimal("0.00002")


async def test_the_stop_grows_with_the_entry_tightens_and_ends_with_a_cancel(desk, sim):
    session = await penniless(desk, sim)
    plan = bracket(price="64900", target=None, trail=Distance(Decimal(2)), stop="63000", break_even=Decimal(65200))
    parent = await session.managed.start(plan)
    [entry] = await until(lambda: working(session, parent, Role.ENTRY))
    await session.trading.amend(entry, moved(entry, Decimal(64950)))
    await until(lambda: entry.terms.price == 64950)
    sim.fill(sim.order("phemex", entry.id), "0.004")
    await stop_of(session, parent, "0.003996")
    sim.fill(sim.order("phemex", entry.id))
    await stop_of(session, parent, "0.00999")
    move_to(sim, 65300)
    await stop_of(session, parent, level="65080.10")  # 64950 and two fees of 0.1%
    move_to(sim, 67000)
    stop = await stop_of(session, parent, level=65660)

    with pytest.raises(Refused, match="must be below the market"):
        await session.trading.amend(stop, moved(stop, Decimal(67001)))
    with pytest.raises(Refused, match="only its price"):
        await session.trading.amend(stop, replace(stop.terms, quantity=Decimal(1)))
    sim.cancel(sim.order("phemex", stop.id))
    assert (await finished(session, parent)).reason == "Its stop was canceled from outside"
    assert any(n.topic is Topic.UNPROTECTED and "0.00999 BTC has no stop" in n.text for n in desk.notices.recent)


async def test_blind_is_loud_and_triggers_nothing(desk, sim):
    session = await penniless(desk, sim)
    parent = await session.managed.start(bracket())
    await stop_of(session, parent)
    sim.faults("phemex").cut(keep_down=True)
    move_to(sim, 66100)
    await until(lambda: told(desk, "Nothing watches its target"))
    assert len(sim.open_orders("phemex")) == 1
    sim.faults("phemex").restore()
    assert (await finished(session, parent)).reason == "The target is reached"


async def test_exits_never_take_coins_held_from_before(desk, sim):
    move_to(sim, 65000)
    session = await connect(desk, sim)
    managed, before = session.managed, coins(sim, "phemex")
    assert (await finished(session, await managed.flatten(PAIR))).reason == "There is nothing to sell"
    await session.trading.place(terms(PAIR, "buy", "0.1"))
    await until(lambda: managed.sellable(PAIR) == Decimal("0.0999"))
    around = Bracket(pair=PAIR, quantity=Decimal("0.1"), stop=Decimal(64000))
    with pytest.raises(Refused, match=r"0\.0999 BTC of it has none yet"):
        await managed.start(around)

    tight = Limits(order_value={"*": Decimal(10)}, open_orders=1, orders_per_second=1, double_click_ms=None)
    desk.settings.value.limits[session.account.name] = tight
    parent = await managed.start(replace(around, quantity=Decimal("0.0999")))
    await stop_of(session, parent, "0.0999")
    await until(session.trading.has_room)
    await session.trading.place(terms(PAIR, "sell", "0.0599"))  # by hand, and the stop locks nothing
    await stop_of(session, parent, "0.04")
    assert told(desk, "Other orders have sold 0.0599 BTC")
    with pytest.raises(Refused, match="order value limit"):
        await session.trading.place(terms(PAIR, "sell", "0.05"))

    assert (await finished(session, await managed.flatten(PAIR, 25))).filled == Decimal("0.01")
    assert (await finished(session, await managed.flatten(PAIR))).filled == Decimal("0.03")
    assert (coins(sim, "phemex"), sim.open_orders("phemex")) == (before, [])


async def test_the_double_click_limit_tells_one_share_of_a_position_from_another(desk, sim):
    session = await penniless(desk, sim)
    desk.settings.value.limits[session.account.name] = Limits(double_click_ms=600_000)
    managed = session.managed
    await session.trading.place(terms(PAIR, "buy", "0.01"))
    await until(lambda: managed.sellable(PAIR))
    half = managed.flatten_plan(PAIR, 50)
    await finished(session, await managed.start(half))
    with pytest.raises(Refused, match="double click"):
        await managed.start(replace(half, worst=half.worst - 1))
    await finished(session, await managed.flatten(PAIR))
    assert coins(sim, "phemex") == 0


@pytest.mark.parametrize(("venue", "locks"), [("phemex", False), ("binance", True)])
async def test_a_pair_built_by_hand_is_marked_or_refused(desk, sim, venue, locks):
    session = await penniless(desk, sim, venue)
    await session.trading.place(terms(PAIR, "buy", "0.01"))
    size = await until(lambda: session.managed.sellable(PAIR))
    stop = await session.trading.place(terms(PAIR, "sell", size, stop="64000", type="stop"))
    await until(lambda: stop.state is OrderState.OPEN and session.balances.free("BTC") == (0 if locks else size))
    assert (session.capabilities.stops_lock, session.managed.stops_that_cannot_fill(PAIR)) == (locks, {})
    if not locks:
        await session.trading.place(terms(PAIR, "sell", size, "66000"))
        await until(lambda: session.managed.stops_that_cannot_fill(PAIR) == {stop: size})
    await finished(session, await session.managed.flatten(PAIR))
    assert coins(sim, venue) == 0


@pytest.mark.parametrize("venue", ["binance", "ccxt:okx"])
async def test_the_target_of_an_oco_moves_and_its_cancel_ends_the_bracket(desk, sim, venue):
    session = await penniless(desk, sim, venue)
    parent = await session.managed.start(bracket())
    await stop_of(session, parent, "0.00999")
    [target] = await until(lambda: working(session, parent, Role.TARGET, Role.BOTH))
    assert target.changeable
    await session.trading.amend(target, replace(target.terms, price=Decimal(67000)))
    await until(lambda: {each.terms.price for each in sim.open_orders(face_of(venue))} == {None, 67000})
    assert all(each.twin for each in sim.open_orders(face_of(venue)))
    await session.canceling.cancel(await stop_of(session, parent))
    assert (await finished(session, parent)).phase is Phase.CANCELED
    assert not sim.open_orders(face_of(venue))


async def test_on_paper(desk, sim):
    move_to(sim, 65000)
    session = await paper(desk, sim)
    parent = await session.managed.start(bracket())
    await stop_of(session, parent, "0.00999")
    move_to(sim, 66100)
    assert (await finished(session, parent)).reason == "The target is reached"
    assert not sim.orders("phemex")


async def test_on_a_replay(desk, tmp_path):
    events = [whole(5), whole(10, [(89, 5)], [(91, 5)]), trade(11, Side.SELL, 89, 1)]
    session, market, playback = await play(desk, write(tmp_path / "fall", events, 100), paper=True)
    await until(lambda: market.book.live)
    parent = await session.managed.start(bracket("1", stop="95", target="120"))
    await stop_of(session, parent, "0.999")
    assert parent.created == playback.position
    playback.speed, playback.paused = 50, False
    assert (await finished(session, parent)).reason == "Stopped out"


async def test_where_fees_are_not_told_the_takers_is_held_back(desk, sim):
    move_to(sim, 65000)
    session = await connect(desk, sim, "young-v3")
    before = coins(sim, "young-v3")
    parent = await session.managed.start(bracket("0.5", "65001"))
    await until(lambda: session.managed.parents[parent.id].held)
    move_to(sim, 66100)
    assert (await finished(session, parent)).reason == "The target is reached"
    await finished(session, await session.managed.flatten(PAIR))
    assert 0 <= coins(sim, "young-v3") - before < Decimal("0.00001")
