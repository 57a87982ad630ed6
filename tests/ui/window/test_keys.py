from decimal import Decimal

import pytest
from PySide6.QtCore import QPoint
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QAbstractButton, QApplication, QComboBox, QLabel, QLineEdit

import terminal
from terminal.ui.kit.command import KILL
from terminal.ui.kit.keymap import keys_of
from terminal.ui.kit.prompts import Question
from terminal.ui.panels.base.actions import PanelAction
from tests.support.basics import until
from tests.support.desk import resting, told
from tests.support.window import (
    back_in,
    button,
    click,
    dialog,
    hold,
    hold_unmarked,
    live,
    menu,
    popup,
    press,
    side_by_side,
    spec,
    write,
)


def overhear(panel):
    heard = []
    panel.perform = lambda action: heard.append(action) or True
    return heard


def focus(panel):
    click(panel.header, QPoint(panel.header.width() // 2, 1))


async def test_a_key_places_one_order_and_another_cancels_it(open_window, sim):
    window = await open_window(side_by_side("ladder"))
    press("B")
    asked = await dialog("Demo")
    hold("Return")
    assert asked.isVisible()
    press("Return")
    (order,) = await until(lambda: sim.open_orders("phemex"))
    assert (order.terms.side, order.terms.price) == ("buy", Decimal(65000))
    await back_in(window)
    await until(lambda: window.workspace.panels[0].session.ledger.working)
    press("C")
    await until(lambda: not sim.open_orders("phemex"))
    assert len(sim.orders("phemex")) == 1


async def test_a_repeat_that_qt_takes_for_a_new_press_only_types(open_window):
    window = await open_window(side_by_side("ladder", "ticket"))
    ladder, entry = window.workspace.panels
    press("B")
    asked = await dialog("Demo")
    hold_unmarked("Return")
    assert asked.isVisible()
    press("Esc")
    await back_in(window)
    heard = overhear(ladder)
    hold_unmarked("B")
    assert not heard
    click(field := entry.form.fields["size"])
    for _ in range(3):
        hold_unmarked("7")
    assert field.text() == "777"


async def test_a_click_where_the_pointer_already_was_is_no_answer(open_window, monkeypatch):
    window = await open_window(side_by_side("log"))
    monkeypatch.setattr(QApplication, "doubleClickInterval", lambda: 60_000)
    question = Question(window, "Sure?", "", {"Buy": "buy"})
    question.open()
    answer = button(await dialog("Sure?"), "Buy")
    question._pointer = answer.mapToGlobal(answer.rect().center())
    click(answer)
    assert question.isVisible()
    click(answer, QPoint(4, 4))
    assert question.result() == 1


async def test_trading_keys_go_to_the_marked_panel_only(open_window):
    window = await open_window(side_by_side("ladder", spec("ladder", "", pair="ETH-USDT")))
    first, second = window.workspace.panels
    heard_first, heard_second = overhear(first), overhear(second)
    focus(second)
    assert [panel.header.property("role") for panel in (first, second)] == ["", "accent"]
    press(*(window.commands.keys[action] for action in PanelAction))
    assert (heard_first, heard_second) == ([], list(PanelAction))
    press("F6", "S")
    assert (heard_first, first.header.property("role")) == ([PanelAction.SELL_ASK], "accent")


async def test_trading_keys_ignore_typing_dialogs_popups_and_auto_repeat(open_window):
    window = await open_window(side_by_side("ladder", "ticket"))
    ladder, ticket = window.workspace.panels
    heard = overhear(ladder), overhear(ticket)
    hold("B")
    field = next(each for each in ticket.findChildren(QLineEdit) if each.isVisible() and each.isEnabled())
    click(field)
    write("bs c")
    press("Ctrl+Shift+B")
    assert field.text() == "bs c"

    focus(ladder)
    press("Ctrl+K")
    await popup()
    press("B", "Esc", "F1")
    await dialog("Keys")
    press("B", "Ctrl+Shift+B", "Ctrl+2", "Esc")
    assert heard == ([], [])
    assert window.library.current == "Trading"
    await back_in(window)
    press("B")
    assert heard == ([PanelAction.BUY_BID], [])


@pytest.mark.parametrize("place", ["button", "field", "dialog", "palette", "menu", "floating"])
async def test_the_kill_switch_works_everywhere(open_window, sim, desk, place):
    sim.place("phemex", "BTC-USDT", "buy", "0.01", "64000")
    window = await open_window(side_by_side("ladder", "ticket"))
    if place == "field":
        click(next(each for each in window.workspace.panels[1].findChildren(QLineEdit) if each.isVisible()))
    elif place == "dialog":
        press("Ctrl+,")
        await dialog("Settings")
    elif place == "palette":
        press("Ctrl+K")
        await popup()
    elif place == "menu":
        click(window.top_bar.menu_bar, QPoint(12, 8))
        await popup()
    elif place == "floating":
        await menu(window, "Panels", "Float the panel")
        await until(lambda: QApplication.activeWindow() is window.workspace.docks[0].window())
    click(window.kill_switch.button) if place == "button" else press("Ctrl+Shift+X")
    await until(lambda: "All orders are canceled" in window.kill_switch.text.text())
    assert desk.halted
    assert window.kill_switch.isVisible()
    assert window.kill_switch.grab().toImage().pixelColor(2, 2) == window.context.theme.colors.danger
    assert not sim.open_orders("phemex")


async def test_the_kill_button_can_be_clicked_while_a_dialog_is_open(open_window, sim, desk):
    sim.place("phemex", "BTC-USDT", "buy", "0.01", "64000")
    window = await open_window(side_by_side("ladder"))
    banner = window.kill_switch
    press("Ctrl+,")
    settings = await dialog("Settings")
    twin = await until(lambda: banner.stand_in and banner.stand_in.isVisible() and banner.stand_in)
    assert twin.mapToGlobal(QPoint()) == banner.button.mapToGlobal(QPoint())
    assert QApplication.activeWindow() is settings
    click(twin)
    await until(lambda: desk.halted and not sim.open_orders("phemex"))
    press("Esc")
    await until(lambda: banner.stand_in is None)


async def test_the_kill_switch_says_what_remains_and_stays_on_until_released(open_window, sim, desk):
    sim.place("phemex", "BTC-USDT", "buy", "0.01", "64000")
    window = await open_window(side_by_side("ladder"))
    banner = window.kill_switch
    sim.faults("phemex").server_error("cancel", carry_out=False, times=1000)
    press("Ctrl+Shift+X")
    await until(lambda: "These may remain:\nDemo: Buy 0.01 BTC at 64,000 USDT is not canceled" in banner.text.text())
    sim.faults("phemex").clear()
    await until(banner.again.isVisible)
    click(banner.again)
    await until(lambda: "All orders are canceled" in banner.text.text())

    window = await open_window()
    assert window.kill_switch.isVisible()
    click(window.kill_switch.release_button)
    assert not desk.halted
    assert not window.kill_switch.isVisible()


async def test_the_kill_switch_of_another_window_is_not_vouched_for(open_window, desk):
    banner = (await open_window(side_by_side("ladder"))).kill_switch
    press("Ctrl+Shift+X")
    await until(lambda: "All orders are canceled" in banner.text.text())
    banner.release()
    (desk.home / "halted").touch()
    await until(banner.isVisible)
    assert "another window" in banner.text.text() and banner.again.isVisible()


async def test_the_palette_finds_markets_and_commands_but_places_no_order(open_window):
    window = await open_window(side_by_side("tape", "depth"))
    press("Ctrl+K")
    picker = await popup()
    write("eth")
    assert [entry.text for entry in picker.model.entries] == ["ETH-EUR", "ETH-USDT"]
    press("Down", "Return")
    assert [panel.pair for panel in window.workspace.panels] == ["ETH-USDT", "ETH-USDT"]

    press("Ctrl+K")
    picker = await popup()
    write("buy at")
    assert picker.nothing.isVisible()
    press("Return", "Ctrl+A")
    write("add lad")
    press("Return")
    await until(lambda: len(window.workspace.panels) == 3)  # a panel is added in steps
    await live(window)
    assert (window.workspace.focused.kind, window.workspace.focused.panel.pair) == ("ladder", "ETH-USDT")


async def test_the_cheat_sheet_and_about(open_window, context):
    context.settings.hotkeys = {"buy-bid": "F9"}
    window = await open_window(side_by_side("log"))
    press("F1")
    texts = [each.text() for each in (await dialog("Keys")).findChildren(QLabel)]
    assert texts[texts.index("Buy at the bid") + 1] == "F9"
    press("Esc")
    await back_in(window)
    await menu(window, "Help", "About Tickwise")
    assert isinstance(await dialog(f"Tickwise {terminal.__version__}"), Question)


async def test_hotkeys_that_cannot_hold_give_way_to_the_defaults(open_window):
    commands = (await open_window(side_by_side("log"))).commands.declare()
    assert keys_of(commands, {}) == {command.id: command.key for command in commands}
    keys = keys_of(commands, {KILL: "K", "buy-bid": "ctrl+shift+x", "sell-ask": "3", "arm": "C", "recentre": ""})
    assert [keys[name] for name in (KILL, "buy-bid", "sell-ask", "arm", "cancel-all", "recentre")] == [
        *("Ctrl+Shift+X", "B", "S", "C", "", "")
    ]


async def test_every_control_has_a_name(open_window):
    window = await open_window()
    press("Ctrl+,")
    await dialog("Settings")
    controls = [each for kind in (QAbstractButton, QLineEdit, QComboBox) for each in window.findChildren(kind)]
    ours = [each for each in controls if each.isVisibleTo(each.window()) and not each.objectName().startswith("qt_")]
    assert len(ours) > 60
    unnamed = [each for each in ours if not each.accessibleName() and not isinstance(each.parent(), QLineEdit)]
    assert [repr(each) for each in unnamed if not (isinstance(each, QAbstractButton) and each.text())] == []
    assert button(window, "Kill switch").accessibleName().startswith("Kill switch")


async def test_a_key_reaches_the_linked_ladder_or_says_why_not(open_window, desk, sim):
    window = await open_window(side_by_side("ladder", "positions", "chart", spec("tape", "")))
    ladder, positions, chart, loner = window.workspace.panels
    QCursor.setPos(window.mapToGlobal(QPoint(1, 1)))
    await resting(ladder.session)
    ladder.perform(PanelAction.ARM)

    focus(loner)
    press("C")
    assert told(desk, "“Cancel all on this market” did nothing: the focus is on Trades")
    assert not any(order.canceling for order in ladder.session.ledger.working.values())
    focus(positions)
    press("C")
    await until(lambda: not sim.open_orders("phemex"))

    focus(chart)
    press("B")
    assert (await dialog("Demo")).text.text().startswith("Buy 0.000769 BTC at 65,000 USDT")  # armed, and yet it asks
    press("Esc")
    await back_in(window)
    second = window.workspace.add("ladder").panel
    await until(lambda: second.view and second.view.isVisible() and second.view.frame)
    focus(positions)
    press("S")
    assert told(desk, "“Sell at the ask” did nothing: the focus is on Positions")
    assert len(sim.orders("phemex")) == 1
