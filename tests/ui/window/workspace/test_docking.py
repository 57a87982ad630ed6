import asyncio
import gc
import json
import shutil
import sys
import time
import weakref
from pathlib import Path

import pytest
from PySide6.QtCore import QEvent, QObject, QPoint, Qt
from PySide6.QtGui import QCursor
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QLabel, QWidget

from terminal.ui.panels.registry import PANELS
from terminal.ui.window.workspace.frame_timer import FRAME_MS, STILL
from terminal.ui.window.workspace.layout import Floating, Layout, Node, PanelSpec
from tests.support.basics import until
from tests.support.desk import add_account
from tests.support.window import (
    back_in,
    button,
    click,
    dialog,
    lay_out,
    live,
    menu,
    pick,
    popup,
    press,
    side_by_side,
    spec,
    write,
)


def kinds(window):
    return [dock.kind for dock in window.workspace.docks]


def pairs(window):
    return [panel.pair for panel in window.workspace.panels]


def close_button(dock):
    if not dock.tabWidget().isVisible():
        return dock.panel.header.close_button
    return dock.tabWidget().findChild(QAbstractButton, "tabCloseButton")


class Counting(QObject):
    def __init__(self, wanted):
        super().__init__()
        self.wanted, self.count = wanted, 0
        QApplication.instance().installEventFilter(self)

    def eventFilter(self, watched, event):
        self.count += bool(self.wanted(watched, event.type()))
        return False

    def stop(self):
        QApplication.instance().removeEventFilter(self)
        return self.count


async def frames(window, count):
    seen = []
    connection = window.workspace.frames.timeout.connect(lambda: seen.append(1))
    await until(lambda: len(seen) >= count)
    QObject.disconnect(connection)


async def test_the_built_in_workspaces_fit_a_small_screen_and_show_three_venues(open_window, desk, sim):
    for venue in ("young", "citex"):
        add_account(desk, sim, venue)
    window = await open_window()
    assert {"ladder", "chart", "tape", "ticket", "orders", "fills", "balances", "watchlist"} <= set(kinds(window))
    flashes = Counting(
        lambda widget, kind: kind == QEvent.Type.Show and isinstance(widget, QWidget) and widget.isWindow()
    )
    window.workspace.open(side_by_side(*PANELS))
    window.switcher.reset_layout()  # before the last one has been shown
    for name in ("Trading", "Order flow", "Review", "Venues"):
        click(button(window.top_bar.workspaces, name))
        await live(window)
        window.refresh()
        lay_out()
        assert all(
            panel.width() >= panel.minimumSizeHint().width() for panel in window.workspace.panels if panel.isVisible()
        )
        assert window.windowTitle().startswith(name)
        assert all(dock.panel and not dock.panel.failed for dock in window.workspace.docks)
        assert window.workspace.manager.minimumSizeHint().width() <= 954, name  # full HD at 200%
        assert window.workspace.manager.minimumSizeHint().height() <= 660
        assert window.minimumSizeHint().width() <= 960
    assert flashes.stop() == 0  # a stray window would take the keyboard, and close any popup

    ladders = [dock.panel for dock in window.workspace.docks if dock.kind == "ladder"]
    assert len({ladder.session.venue.id for ladder in ladders}) == 3
    assert all(ladder.isVisible() and ladder.market.book.bids.best for ladder in ladders)
    await until(lambda: "indicative" in ladders[1].header.state.text() and "polled" in ladders[2].header.state.text())
    await until(lambda: len(window.status_bar.accounts) == 3)


async def test_a_market_in_both_workspaces_stays_subscribed(open_window):
    window = await open_window(side_by_side("tape", spec("tape", "", pair="ETH-USDT")))
    market = window.workspace.panels[0].market
    press("Ctrl+2")
    await live(window)
    panel = window.workspace.panels[0]
    await until(lambda: list(panel.session.feeds.markets) == ["BTC-USDT"])  # a frame after the last panel is built
    assert panel.market is market


async def test_link_groups_switch_together(open_window):
    window = await open_window(side_by_side("tape", "depth", spec("tape", "violet"), spec("tape", "")))
    first, _, _, loner = window.workspace.panels
    click(first.header.market)
    await popup()
    write("eth/usdt")
    press("Return")
    assert pairs(window) == ["ETH-USDT", "ETH-USDT", "BTC-USDT", "BTC-USDT"]

    click(loner.header.link)
    await pick("Blue")
    assert loner.pair == "ETH-USDT"
    click(first.header.link)
    await pick("Not linked")
    first.choose("Demo", "SOL-USDT")
    assert pairs(window) == ["SOL-USDT", "ETH-USDT", "BTC-USDT", "ETH-USDT"]


async def test_panels_are_added_dragged_and_closed(open_window):
    window = await open_window(side_by_side(spec("tape", "teal", pair="ETH-USDT")))
    await menu(window, "Panels", "Trades")
    await until(lambda: len(window.workspace.panels) == 2)
    await live(window)
    first, second = window.workspace.docks
    assert (second.panel.pair, second.panel.link, window.workspace.focused) == ("ETH-USDT", "teal", second)
    feeds = first.panel.session.feeds
    assert feeds.holders == {"ETH-USDT": 2}

    tab, target = second.panel.header.handle, first.dockAreaWidget()
    await until(tab.isVisible)
    lay_out()
    start, end = tab.mapTo(window, QPoint(12, 8)), target.mapTo(window, target.rect().center())
    QTest.mousePress(window.windowHandle(), Qt.MouseButton.LeftButton, pos=start)
    for point in (start + QPoint(0, 60), start + QPoint(0, 120), end + QPoint(2, 0), end + QPoint(1, 0), end):
        QCursor.setPos(window.mapToGlobal(point))
        QTest.mouseMove(window.windowHandle(), point)
        await frames(window, 1)
    QTest.mouseRelease(window.windowHandle(), Qt.MouseButton.LeftButton, pos=end)
    await until(lambda: second.dockAreaWidget() is first.dockAreaWidget())

    await back_in(window)
    await until(first.tabWidget().isVisible)
    click(first.tabWidget(), QPoint(12, 8))
    await until(lambda: window.workspace.focused is first)
    click(close_button(first))
    assert feeds.holders == {"ETH-USDT": 1}
    press("F6", "Ctrl+W")
    assert not feeds.markets
    assert window.workspace.empty.isVisible()
    adding = asyncio.create_task(window.workspace.add_in_steps("tape"))
    await asyncio.sleep(0)
    window.workspace.close_focused()  # before its panel is made
    await adding
    assert not window.workspace.docks
    await menu(window, "Panels", "Log")
    await until(lambda: window.workspace.panels)
    assert window.workspace.panels[0].isVisible()
    assert window.focusWidget() is window.workspace.panels[0]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a window's owner keeps it above")
async def test_a_floating_window_belongs_above_the_main_one(open_window):
    window = await open_window(side_by_side("log", "tape"))
    window.workspace.docks[1].setFloating()
    floating = window.workspace.docks[1].window()  # not its windowHandle(): the library's binding gives a wrong one
    assert floating.windowType() is Qt.WindowType.Dialog and floating.parentWidget().window() is window


async def test_closing_a_floating_window_releases_its_panel(open_window):
    window = await open_window(side_by_side(spec("tape", "", pair="ETH-USDT"), "tape"))
    dock = window.workspace.docks[0]
    feeds = dock.panel.session.feeds
    await menu(window, "Panels", "Float the panel")
    assert dock.window() is not window
    await back_in(window)
    assert dock.isVisible()
    floating = dock.window()
    QWidget.windowHandle(floating).close()  # the library's own method gives another window
    await until(lambda: feeds.holders == {"BTC-USDT": 1})
    assert kinds(window) == ["tape"]


async def test_everything_is_restored_at_the_next_start(open_window):
    tabs = Node(size=3000, tabs=[spec("chart"), spec("depth", "pink", pair="SOL-USDT")], current=1)
    root = Node(row=[Node(tabs=[spec("ladder")]), Node(size=2000, column=[tabs, Node(tabs=[spec("orders")])])])
    window = await open_window(Layout(root, [Floating((90, 80, 300, 400), Node(tabs=[spec("tape", "")]))]))
    await back_in(window)
    untouched = window.workspace.docks[0].spec().state
    press("4")
    assert window.workspace.docks[0].spec().state != untouched
    before = window.workspace.snapshot()
    assert before.floating[0].rectangle == (90, 80, 300, 400)
    assert before.root.row[1].column[0].current == 1

    window = await open_window()
    after = window.workspace.snapshot()
    assert after.panels() == before.panels()
    assert after.floating[0].rectangle == (90, 80, 300, 400)
    assert after.root.row[0].size == pytest.approx(before.root.row[0].size, abs=8)
    assert [dock.isVisible() for dock in window.workspace.docks] == [True, False, True, True, True]

    await back_in(window)
    await menu(window, "Workspaces", "Reset layout")
    assert kinds(window) == [each.kind for each in window.library.built_in["Trading"].panels()]
    assert not any(dock.isInFloatingContainer() for dock in window.workspace.docks)


async def test_workspaces_of_format_1_open_with_every_panel_and_its_options(open_window, home):
    home.mkdir(exist_ok=True)
    stored = json.loads(
        Path(shutil.copy(Path(__file__).with_name("format-1.json"), home / "workspaces.json")).read_text()
    )
    mine, window = stored["saved"]["Mine"], await open_window()
    left, right = mine["root"]["row"]
    groups = [left, *right["column"], mine["floating"][0]["root"]["row"][0]]
    wanted = [PanelSpec(**each) for group in groups for each in group["tabs"]]
    ladder, chart = (next(each.state for each in wanted if each.kind == kind) for kind in ("ladder", "chart"))
    assert chart["studies"] == ["EMA 50", "VWAP"]
    chart["studies"] = [  # the same lines, with the settings that they had
        {"kind": "EMA", "length": 50, "color": "teal"},
        {"kind": "VWAP", "deviations": 0, "anchor": "day", "color": "violet"},
    ]
    chart |= {"snap": True, "profile": None, "pane": None}
    ladder |= {"profile": None}

    opened = window.workspace.snapshot()
    assert len(window.workspace.panels) == len({each.kind for each in wanted}) == 14
    assert opened.panels() == wanted
    assert (opened.floating[0].rectangle, opened.root.row[1].column[0].current) == ((90, 80, 300, 400), 1)
    assert [each.kind for each in window.library.layout("Trading").panels()] == ["log"]


async def test_a_window_from_a_screen_that_is_gone_comes_back(open_window, home):
    far = [9000, 300, 3000, 2000]
    floating = {"rectangle": far, "root": {"tabs": [{"kind": "log"}]}}
    layout = {"root": {"tabs": [{"kind": "log"}]}, "floating": [floating]}
    home.mkdir(exist_ok=True)
    (home / "workspaces.json").write_text(json.dumps({"version": 1, "window": far, "changed": {"Trading": layout}}))
    window = await open_window()
    screen = QApplication.primaryScreen().availableGeometry()
    assert screen.contains(window.geometry().topLeft())
    assert screen.contains(window.workspace.docks[1].window().geometry())


async def test_a_bad_value_is_kept_and_the_user_is_told(open_window, home):
    home.mkdir(exist_ok=True)
    (home / "workspaces.json").write_text('{"version": 1, "changed": 7}')
    window = await open_window()
    assert "ladder" in kinds(window)
    await until(lambda: any("changed: 7 is not a table" in toast.text.text() for toast in window.toasts.shown.values()))
    assert any('"changed": 7' in path.read_text() for path in home.glob("workspaces.json*"))


async def test_what_no_longer_exists_says_so_and_is_kept(open_window):
    stranger = PanelSpec("hologram", state={"depth": 1.5})
    window = await open_window(side_by_side(spec("tape", "", pair="GONE-USDT"), stranger))
    assert window.workspace.panels[0].message.text() == "Demo has no market GONE-USDT. Choose another"
    assert any("no panel 'hologram'" in each.text() for each in window.workspace.docks[1].findChildren(QLabel))
    assert window.workspace.snapshot().panels()[1] == stranger


async def test_workspaces_are_named_and_deleted(open_window, home):
    window = await open_window(side_by_side("log", "tape"))
    await menu(window, "Workspaces", "Save workspace as…")
    asked = await dialog("Save workspace")
    write("Venues")
    press("Return")
    assert "built in" in asked.error.text()
    press("Ctrl+A")
    write("R&D: mine")
    press("Return")
    await back_in(window)
    await until(lambda: window.library.current == "R&D: mine")
    assert list(json.loads((home / "workspaces.json").read_text())["saved"]) == ["R&D: mine"]

    press("Ctrl+W", "Ctrl+1")
    await live(window)
    assert kinds(window) == ["log", "tape"]
    click(button(window.top_bar.workspaces, "R&&D: mine"))
    assert kinds(window) == ["tape"]
    await menu(window, "Workspaces", "Reset layout")
    assert kinds(window) == ["log", "tape"]
    await menu(window, "Workspaces", "Delete this workspace…")
    click(button(await dialog("Delete"), "Delete"))
    await until(lambda: window.library.names == ["Trading", "Order flow", "Venues", "Review"])


async def test_one_panels_exception_leaves_the_others_running(open_window):
    window = await open_window(side_by_side("tape", "depth"))
    broken, sound = window.workspace.panels
    refreshes = []
    broken.refresh = lambda: 1 / 0
    sound.refresh = lambda: refreshes.append(broken.failed)
    await until(lambda: refreshes.count(True) > 1)
    assert "ZeroDivisionError" in broken.message.text()
    assert broken.header.state.text() == "stopped"

    del broken.refresh
    sound.choose("Demo", "ETH-USDT")
    await until(lambda: broken.market and not broken.failed)


async def test_nothing_is_refreshed_when_minimised_but_histories_go_on(open_window):
    window = await open_window(side_by_side("ladder"))
    calls, panel = [], window.workspace.panels[0]
    window.showMinimized()
    panel.refresh, panel.collect = lambda: calls.append("refresh"), lambda: calls.append("collect")
    await until(lambda: len(calls) > 1 and window.workspace.frames.interval() > 100)
    assert set(calls) == {"collect"}
    time.sleep(STILL)  # a busy computer, on which the next frame comes late
    window.showNormal()
    await until(lambda: "refresh" in calls and window.workspace.frames.interval() == FRAME_MS)


async def test_the_window_repaints_nothing_of_its_own_in_a_still_market(open_window):
    window = await open_window(side_by_side("ladder", "tape"))
    await until(lambda: window.top_bar.banner.isVisible() and window.workspace.panels[1].header.state.text())
    await frames(window, 20)
    parts = [window.top_bar, *(panel.header for panel in window.workspace.panels)]
    paints = Counting(lambda widget, kind: kind == QEvent.Type.Paint and any(p.isAncestorOf(widget) for p in parts))
    await frames(window, 30)
    assert paints.stop() == 0


async def test_200_rounds_leave_nothing_behind(open_window, desk):
    window = await open_window(side_by_side("tape", "balances"))
    workspace, session = window.workspace, desk.sessions["Demo"]
    window.resize(800, 400)
    markets, gone = sorted(session.instruments), []

    async def one_round(number):
        dock = workspace.add(list(PANELS)[number % len(PANELS)])
        gone.append(weakref.ref(dock.panel))
        dock.panel.choose("Demo", markets[number % len(markets)])
        workspace.frames.timeout.emit()
        assert not dock.panel.failed
        await asyncio.sleep(0)
        press("Ctrl+W")
        assert dock not in workspace.docks

    async def counts():
        workspace.panels[0].choose("Demo", "BTC-USDT")
        await live(window)
        for _ in range(2):
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            gc.collect()
        workspace.frames.let_go()  # it observes the book only while it rests
        book = session.feeds.markets["BTC-USDT"].book
        watching = (
            len(book.observers + book.state_observers),
            len(session.ledger.fill_observers),
            len(desk.notices.observers),
        )
        return dict(session.feeds.holders), session.feeds.ticker_holders, watching, len(QApplication.allWidgets())

    for number in range(len(PANELS)):  # an account makes some of its services when they are first needed
        await one_round(number)
    await until(lambda: window.status_bar.accounts)
    before = await counts()
    for number in range(200):
        await one_round(number)
    assert await counts() == before
    assert {type(panel()).__name__ for panel in gone if panel()} == set()


async def test_a_lone_panel_has_one_row_and_a_new_ladder_stands_beside_the_first(open_window):
    window = await open_window(side_by_side("ladder", "log"))
    first, log = window.workspace.docks
    second = window.workspace.add("ladder")
    await live(window)
    await until(lambda: second.height() == first.height() and second.panel.view.isVisible())
    assert first.mapToGlobal(QPoint(first.width(), 0)).x() <= second.mapToGlobal(QPoint()).x()
    assert second.mapToGlobal(QPoint()).x() < log.mapToGlobal(QPoint()).x()
    area, view = first.dockAreaWidget(), first.panel.view
    assert not first.tabWidget().isVisible() and first.panel.header.handle.isVisible()
    assert view.mapTo(area, QPoint(0, view.grid.top)).y() < 4 * view.grid.row

    window.workspace.manager.addDockWidgetTabToArea(log, area)
    await until(lambda: first.tabWidget().isVisible() and log.panel.header.handle.isHidden())
    log.closeDockWidget()
    await until(lambda: first.panel.header.handle.isVisible() and not first.tabWidget().isVisible())


async def test_a_heatmap_runs_on_behind_another_workspace(open_window, sim, monkeypatch):
    window = await open_window(side_by_side("heatmap"))
    workspace, (heatmap,) = window.workspace, window.workspace.panels
    history, feeds = await until(lambda: heatmap.canvas.liquidity), heatmap.session.feeds
    heatmap.arm.setChecked(True)
    layout = workspace.snapshot()
    workspace.open(side_by_side("log"))
    await live(window)
    count = history.count
    sim.rest("BTC-USDT", "buy", "7.77", 64990)
    await until(lambda: history.count > count)
    workspace.open(layout)
    await live(window)
    assert workspace.panels == [heatmap] and heatmap.canvas.liquidity is history and history.unbroken
    assert heatmap.isVisible() and not heatmap.canvas.orders.armed

    monkeypatch.setattr("terminal.ui.window.workspace.shelf.LONGEST", 0)
    workspace.open(side_by_side("log"))
    await until(lambda: not feeds.holders)
