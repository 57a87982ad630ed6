import time

import pytest
from PySide6.QtCore import QEvent, QTimer
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QApplication

from terminal.ui.kit.click_guard import ClickGuard
from terminal.ui.kit.context import Context
from terminal.ui.panels.base.panel import Scope
from tests.support.basics import until
from tests.support.desk import add_account


@pytest.fixture(autouse=True)
def no_stray_clicks(qapp):
    """What one test has clicked must not cost the next a click."""
    pointer = QCursor.pos()
    yield
    QCursor.setPos(pointer)
    for guard in qapp.findChildren(ClickGuard):
        qapp.removeEventFilter(guard)


@pytest.fixture
async def context(qapp, desk):
    made = Context(desk)
    yield made
    await made.tasks.close()


@pytest.fixture
async def open_panel(context, sim):
    """`await open_panel(PanelClass)` shows one panel by itself, on a frame timer, once its data is there."""
    panels = []
    timer = QTimer(interval=16)

    def frame():
        for panel in panels:
            panel.tick(time.monotonic(), panel.isVisible())
            if panel.live_view and panel.live_view.behind and panel.isVisible() and not panel.failed:
                panel.live_view.next_frame()

    timer.timeout.connect(frame)
    timer.start()

    async def show(panel_class, venue="phemex", pair="BTC-USDT", size=(520, 720), state=None):
        name = next((account.name for account in context.desk.accounts.values() if account.id == venue), None)
        panel = panel_class(context)
        panels.append(panel)
        panel.restore_state(state or {})
        panel.show_market(name or add_account(context.desk, sim, venue).name, pair)
        panel.resize(*size)
        panel.show()
        if panel.scope is not Scope.DESK:
            await until(
                lambda: panel.session and not panel.session.doubt and (not panel.market or panel.market.book.live)
            )
        return panel

    yield show
    timer.stop()
    failed = [panel for panel in panels if panel.failed]
    for panel in panels:
        panel.release()
        panel.close()
        panel.deleteLater()
    assert not failed


@pytest.fixture
async def open_window(context, sim):
    """`await open_window(layout)` gives the real window on "Demo", once it is live. An earlier one is closed first."""
    from terminal.ui.window.main_window import Window
    from terminal.ui.window.workspace.library import Library
    from tests.support.window import live, side_by_side

    add_account(context.desk, sim)
    windows = []

    async def show(layout=None):
        if windows:
            windows.pop().stop()
        with pytest.MonkeyPatch.context() as patch:
            if layout:  # docking the default workspace, only to close it, would be much of the test's time
                patch.setattr(Library, "layout", lambda *_: side_by_side("log"))
            window = Window(context)
        windows.append(window)
        window.showNormal()
        window.resize(1366, 740)
        if layout:
            window.workspace.open(layout)
        window.start()
        window.activateWindow()
        await live(window)
        return window

    yield show
    await context.tasks.close()
    for window in windows:
        window.stop()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
