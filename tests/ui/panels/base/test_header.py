from dataclasses import replace

from PySide6.QtCore import QPoint, QRect
from PySide6.QtWidgets import QApplication

from terminal.desk.storage.accounts import Account
from terminal.ui.kit.widgets import tool_button
from terminal.ui.panels.base.panel import Panel, Scope
from terminal.venues.config import Credentials
from terminal.venues.transport.health import Health, Link
from tests.support.basics import BTC, until
from tests.support.desk import add_account
from tests.support.window import click, lay_out, popup, press, write


class Trading(Panel):
    trades = True


class OfAnAccount(Panel):
    scope = Scope.ACCOUNT


async def open_picker(panel):
    panel.activateWindow()
    await until(lambda: QApplication.activeWindow() is panel)
    click(panel.header.market)
    return await popup()


async def test_it_says_why_the_book_is_not_live_without_moving_the_body(open_panel, sim):
    panel = await open_panel(Trading)
    header = panel.header
    await until(lambda: header.state.text() == "live · unchecked")
    assert "no way to notice every lost update" in header.state.toolTip()
    assert (header.account.text(), header.badge.text()) == ("Demo", "DEMO")
    body = panel.body.geometry()
    sim.faults("phemex").cut(keep_down=True)
    await until(lambda: panel.session.doubt and panel.session.doubt in header.state.text())
    assert header.state.text().startswith(("stale: ", "syncing: "))
    assert header.state.property("role") == "warning"
    assert panel.body.geometry() == body


async def test_a_book_that_trails_the_venue_is_not_called_live(open_panel):
    panel = await open_panel(Trading)
    panel.session.health = lambda: Health(Link.UP, latency=0.001, lag=6.8)
    await until(lambda: panel.header.state.text() == "7 s behind · unchecked")
    assert panel.header.state.property("role") == "warning"


async def test_a_long_account_name_leaves_room_for_the_state(open_panel, desk, sim):
    add_account(desk, sim, name="An account with a long name")
    header = (await open_panel(Trading, size=(280, 300))).header
    await until(lambda: header.state.text() == "live*")
    lay_out()
    assert header.state.width() >= header.state.fontMetrics().horizontalAdvance("live*")


async def test_real_money_and_no_keys_are_plain_to_see(open_panel, desk, sim, context):
    config = sim.config("phemex")
    name = "<b>Mine</b>"
    desk.add(Account(name=name, venue="phemex", rest_url=config.rest_url, ws_url=config.ws_url), Credentials())
    panel = await open_panel(Trading)
    panel.show_market(name, "BTC-USDT")
    header = panel.header
    await until(lambda: header.state.text() == "view only · live · unchecked")
    assert header.badge.text() == "LIVE"
    assert header.badge.grab().toImage().pixelColor(3, header.badge.height() // 2) == context.theme.colors.live
    assert "&lt;b&gt;Mine" in header.account.toolTip()


async def test_tools_wrap_and_then_fold_away(open_panel):
    panel = await open_panel(Trading, size=(900, 300))
    header, tools = panel.header, [tool_button(f"Tool number {number}", "A tool") for number in range(4)]
    for tool in tools:
        header.tools.addWidget(tool)

    def place(widget):
        return QRect(widget.mapTo(header, QPoint()), widget.size())

    def whole():
        return all(header.rect().contains(place(each)) and each.width() >= each.sizeHint().width() for each in tools)

    await until(lambda: tools[-1].isVisible() and whole() and place(tools[0]).left() > place(header.state).left())
    panel.resize(460, 300)
    await until(lambda: place(tools[0]).top() >= place(header.badge).bottom() and whole())
    panel.resize(280, 300)
    await until(lambda: header.more.isVisible() and not tools[0].isVisible())
    lay_out()
    assert header.rect().contains(place(header.badge))
    click(header.more)
    assert (await popup()).isAncestorOf(tools[3])
    assert tools[3].isVisible()


async def test_the_picker_connects_an_account_only_when_it_is_picked(open_panel, desk, sim):
    panel = await open_panel(Panel)
    add_account(desk, sim, "citex")
    picker = await open_picker(panel)
    write("citex")
    assert [entry.text for entry in picker.model.entries] == ["Demo citex"]
    assert list(desk.sessions) == ["Demo"]
    press("Return")
    await until(lambda: len(picker.model.entries) > 1)
    write("solusdt")
    press("Return")
    await until(lambda: panel.market and panel.session.venue.id == "citex")
    assert panel.pair == "SOL-USDT"


async def test_the_picker_ranks_a_thousand_markets(open_panel, context):
    panel = await open_panel(Panel)
    many = [replace(BTC, base=f"A{number}ETH") for number in range(1000)]
    panel.session.instruments.update({each.pair: each for each in many})
    context.settings.favourites.append(("Demo", "XRP-USDT"))
    picker = await open_picker(panel)
    assert picker.model.entries[0].text == "XRP-USDT"
    write("ETH_usdt")
    assert (len(picker.model.entries), picker.model.entries[0].text) == (1001, "ETH-USDT")
    rows, first = picker.list, picker.model.index(0)
    await until(lambda: rows.indexAt(rows.visualRect(first).center()) == first)  # it is laid out in batches
    click(rows.viewport(), rows.visualRect(first).center())
    assert panel.pair == "ETH-USDT"


async def test_an_account_panel_picks_accounts(open_panel, desk, sim):
    panel = await open_panel(OfAnAccount)
    add_account(desk, sim, "citex")
    await open_picker(panel)
    press("Down", "Return")
    await until(lambda: panel.header.market.text() == "Demo citex ▾" and panel.session)
