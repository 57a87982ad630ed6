"""A journal of format 2, as it was released, with the mark of a daily loss limit beside it."""

import shutil
from decimal import Decimal as D

import pytest

from terminal.core.managed.parent import Ask, Phase, Request
from terminal.core.orders import ChildOf, OrderState, Role
from terminal.core.risk import Limits
from terminal.desk.storage.journal.schema import Loss
from tests.support.desk import add_account, open_desk
from tests.support.journal import FIXTURES, stored_journal
from tests.support.managed import PAIR, bracket
from tests.support.sim import terms

PARENT = "559f2cc421df"
LAST_FILL = 1_797_835_744_087_760_511


@pytest.fixture
async def desk(home):
    with stored_journal(home, 2):
        shutil.copytree(FIXTURES / "format-2" / "loss-limits", home / "loss-limits")
    async with open_desk() as desk:
        yield desk


async def test_format_2_opens_whole(desk):
    journal = desk.journal
    await journal.verify()
    orders, fills, synced = await journal.load("a1")
    stop, bid, entry = orders
    assert [(each.terms, each.state, each.filled, each.child_of) for each in orders] == [
        (terms(PAIR, "sell", "0.00999", stop=64000, type="stop"), OrderState.OPEN, 0, ChildOf(PARENT, Role.STOP, 1)),
        (terms(PAIR, "buy", "0.02", "60000.5"), OrderState.PARTIAL, D("0.005"), None),
        (terms(PAIR, "buy", "0.01"), OrderState.FILLED, D("0.01"), ChildOf(PARENT, Role.ENTRY, 0)),
    ]
    assert [(f.order_id, f.pair, f.side, f.price, f.quantity, f.fee, f.fee_currency, f.maker) for f in fills] == [
        (bid.id, PAIR, "buy", D("60000.5"), D("0.005"), D("0.000005"), "BTC", True),
        (entry.id, PAIR, "buy", 65001, D("0.01"), D("0.00001"), "BTC", False),
        ("1", "SOL-USDT", "buy", 150, 1, 0, "USDT", None),
        ("2", "SOL-USDT", "sell", 150, 1, D("0.002"), "BTC", None),
    ]
    assert (fills[-1].time, synced) == (LAST_FILL, {PAIR: (1_797_835_743_991_651_585, 399_839)})

    (parent,), requests = await journal.parents("a1")
    assert (parent.id, parent.plan) == (PARENT, bracket(break_even=D(65500)))
    assert (parent.phase, parent.held, parent.sent, parent.entered) == (Phase.RUNNING, D("0.00999"), 2, True)
    assert requests == [Request(id="r1", parent=PARENT, ask=Ask.PAUSE)]
    children, their_fills = await journal.children("a1", [PARENT])
    assert ([each.key for each in children], their_fills) == ([entry.key, stop.key], [fills[1]])

    origin = (await journal.origins())["a1"]
    assert (origin.account.name, origin.account.venue, origin.account.testnet) == ("Main", "phemex", True)
    assert origin.key_id == "phemex:b2808723c00a681f2585"
    assert await journal.coverage("a1") == (
        {PAIR: (1_797_662_883_967_115_998, 1_797_835_743_992_051_424)},
        [Loss("a1", "ETH-USDT", "9", "f9", 1_700_000_000 * 10**9, 1_700_000_060 * 10**9)],
    )
    assert not desk.notices.recent


async def test_its_loss_mark_holds_for_that_day(desk, sim, monkeypatch):
    """The loss is a fee of 0.002 BTC. At this price, only the mark says that it was once worth 100 USDT."""
    sim.trade_at(PAIR, "40000")
    desk.settings.value.time_zone = "utc"
    desk.settings.value.limits["Main"] = Limits(daily_loss=D(100))
    session = await desk.build(add_account(desk, sim, name="Main", id="a1"))
    monkeypatch.setattr(session.connector.clock, "now", lambda: LAST_FILL + 1)
    await session.daily_loss.update()
    await session.close()
    assert session.daily_loss.reached
