import asyncio
import time
from itertools import pairwise
from statistics import median

import pytest

from terminal.ui.window.workspace import frame_timer
from terminal.ui.window.workspace.frame_timer import FRAME_MS, LONGEST_FRAME, MOST_STRETCH, RESTING_MS
from terminal.venues.transport import backlog, order_priority
from tests.support.basics import until
from tests.support.sim import terms
from tests.support.window import press, side_by_side


@pytest.mark.parametrize("cause", ["book", "order", "key"])
async def test_the_resting_frame_timer_wakes_at_once(open_window, cause):
    window = await open_window(side_by_side("ladder", "tape"))
    frames, ladder = window.workspace.frames, window.workspace.panels[0]
    order = await ladder.session.trading.place(terms("BTC-USDT", "buy", "0.001", "64000"))
    await until(lambda: frames.interval() == RESTING_MS)
    if cause == "book":
        ladder.market.book.lose("a gap")
    elif cause == "order":
        ladder.session.ledger.touch(order)
    else:
        press("Space")
    assert frames.interval() == FRAME_MS


async def test_a_paint_waits_for_the_order_priority_and_is_not_lost(open_window, monkeypatch):
    window = await open_window(side_by_side("ladder"))
    view, painted, asked = window.workspace.panels[0].view, [], []
    await until(lambda: view.frame and view.frame.rows)
    with monkeypatch.context() as patch:
        patch.setattr(order_priority, "claimed", lambda: asked.append(1) or True)
        view._overlay.headings = lambda *_: painted.append(1)
        view.update()
        await until(lambda: len(asked) > 20)
        assert not painted
    await until(lambda: painted)


async def test_a_slow_journal_does_not_hold_the_market_up(open_window, desk, sim, monkeypatch):
    window = await open_window(side_by_side("ladder"))
    ladder, written, flush = window.workspace.panels[0], asyncio.Event(), desk.journal.flush

    async def slow_flush():
        await written.wait()
        await flush()

    monkeypatch.setattr(desk.journal, "flush", slow_flush)
    placing = asyncio.ensure_future(ladder.session.trading.place(terms("BTC-USDT", "buy", "0.001", "64000")))
    await until(lambda: ladder.session.ledger.working)
    before = await until(lambda: ladder.market.tape.last)
    sim.take("BTC-USDT", "buy", "0.0123")
    await until(lambda: ladder.view.frame.summary.last == ladder.market.tape.last != before)
    assert not sim.orders("phemex")
    written.set()
    assert (await placing).id


async def test_behind_a_backlog_painting_gives_way_and_the_ladder_least(open_window, monkeypatch):
    window = await open_window(side_by_side("ladder", "orders", "tape"))
    frames, (ladder, orders, tape) = window.workspace.frames, window.workspace.panels
    book, drawn = ladder.market.book, {panel: [] for panel in window.workspace.panels}
    await until(lambda: ladder.view.frame and ladder.view.frame.rows)

    def pending():
        book.update([], [], 0)
        return True

    with monkeypatch.context() as patch:
        patch.setattr(backlog, "pending", pending)
        await until(lambda: frames.stretch == MOST_STRETCH)
        for panel in drawn:
            hook = (ladder.view, "next_frame") if panel is ladder else (panel, "refresh")
            patch.setattr(*hook, lambda panel=panel: drawn[panel].append(time.monotonic()))
            patch.setattr(panel, "underMouse", lambda: False)
        patch.setattr(ladder, "refresh", lambda: None)
        await until(lambda: len(drawn[tape]) > 1)
    for panel, least in ((ladder, LONGEST_FRAME), (orders, orders.patience), (tape, tape.patience)):
        assert median(later - earlier for earlier, later in pairwise(drawn[panel])) > 0.8 * least
    assert len(drawn[ladder]) > len(drawn[orders]) > len(drawn[tape])
    await until(lambda: book.update([], [], 0) or frames.stretch < 2)


async def test_during_a_click_only_the_panel_under_it_is_refreshed(open_window, monkeypatch):
    window = await open_window(side_by_side("ladder", "tape"))
    (ladder, tape), refreshed = window.workspace.panels, []
    monkeypatch.setattr(frame_timer, "CLICK", 60)
    monkeypatch.setattr(order_priority, "_expected_until", 0.0)
    monkeypatch.setattr(frame_timer.QApplication, "mouseButtons", lambda: True)
    for panel in (ladder, tape):
        monkeypatch.setattr(panel, "underMouse", lambda panel=panel: panel is ladder)
        monkeypatch.setattr(panel, "refresh", lambda panel=panel: refreshed.append(panel))
    await until(lambda: refreshed.count(ladder) > 1)
    refreshed.clear()
    await until(lambda: refreshed.count(ladder) > 2)
    assert tape not in refreshed
    assert backlog.slice_length() == backlog.SHORT_SLICE
    order_priority.expect(0)  # it has become a drag
    await until(lambda: tape in refreshed)
