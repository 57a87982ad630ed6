"""A dialog or a menu that closes over an armed ladder."""

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QApplication

from terminal.ui.actions import PanelAction
from terminal.ui.prompts import Question, shown
from terminal.ui.widgets import popup_menu
from terminal.ui.workspace.layout import Floating, Layout, Node
from tests.support.basics import until
from tests.support.ladder import Mouse
from tests.support.window import back_in, dialog, press, side_by_side, spec


@pytest.fixture
def pointer():
    before = QCursor.pos()
    yield QCursor.setPos
    QCursor.setPos(before)


@pytest.mark.parametrize("kind", ["dialog", "menu"])
async def test_the_second_half_of_a_double_click_does_not_reach_what_lay_beneath(
    open_window, context, pointer, monkeypatch, kind
):
    window = await open_window(side_by_side("ladder"))
    mouse = await Mouse(window.workspace.panels[0]).ready()
    view, cell = mouse.panel.view, mouse.at("bid", 65000)
    pointer(spot := window.mapToGlobal(cell))
    if kind == "dialog":
        context.run(shown(over := Question(window, "Sure?", "", {})))
        await dialog("Sure?")
    else:
        (over := popup_menu(window)).addAction("An item")
        over.popup(spot)
    over.move(spot - QPoint(10, 10))
    with monkeypatch.context() as patched:
        patched.setattr(QApplication, "doubleClickInterval", lambda: 60_000)
        over.close()
    guard = QApplication.instance().children()[-1]
    try:
        await back_in(window)
        await mouse.press(cell)
        assert view.gestures.press is None
        await mouse.release(cell)
        await mouse.press(mouse.at("ask", 65000))
        assert view.gestures.press
        await mouse.release(QPoint())
    finally:
        QApplication.instance().removeEventFilter(guard)


async def test_a_dialog_hands_the_keyboard_back_to_a_floating_panel(open_window):
    floating = Floating((90, 80, 400, 500), Node(tabs=[spec("ladder", "", pair="ETH-USDT")]))
    window = await open_window(Layout(side_by_side("ladder").root, [floating]))
    dock = window.workspace.docks[1]
    window.workspace.focus(dock)
    await until(lambda: QApplication.activeWindow() is dock.window())
    for key, title in (("B", "Demo"), ("F1", "Keys")):
        press(key)
        await dialog(title)
        press("Esc")
        await until(lambda: QApplication.activeWindow() is dock.window())
        assert window.workspace.focused is dock


async def test_a_key_asks_first_on_an_armed_ladder_that_has_only_just_got_the_keyboard(open_window, sim, monkeypatch):
    window = await open_window(side_by_side("ladder"))
    ladder = window.workspace.panels[0]
    ladder.perform(PanelAction.ARM)
    press("F1")
    await dialog("Keys")
    ladder.refresh()
    monkeypatch.setattr("terminal.ui.panels.ladder.view.WAKING", 60)
    press("Esc")
    await back_in(window)
    press("B")
    await dialog("Demo")
    assert ladder.armed and not sim.orders("phemex")
