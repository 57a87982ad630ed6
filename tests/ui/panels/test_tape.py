import random
from decimal import Decimal

from PySide6.QtCore import QEvent, QObject
from PySide6.QtWidgets import QApplication

from terminal.core.instrument import Side
from terminal.core.tape import CAPACITY, Trade
from terminal.ui.panels.ladder.panel import LadderPanel
from terminal.ui.panels.tape.panel import TapePanel
from tests.support.basics import until
from tests.support.widgets import click, retype, turn_wheel

BTC = "BTC-USDT"


async def opened(open_panel, **more):
    panel = await open_panel(TapePanel, size=(220, 420), **more)
    await until(lambda: panel.view.shown)
    return panel


async def test_the_filter_takes_a_value_or_a_size_and_large_trades_stand_out(open_panel, sim):
    sim.clear_book(BTC)
    sim.rest(BTC, "sell", 100, 50_000)
    panel = await opened(open_panel)
    retype(panel.least, "200 000")
    await until(lambda: not panel.view.shown)
    assert panel.view.empty == "No recent trade is that large"
    for size in ("3.999999", "4", "9"):
        sim.take(BTC, "buy", size)
    await until(lambda: [trade.size for trade in panel.view.shown] == [9 * 10**8, 4 * 10**8])
    assert panel.save_state() == {"least": "200000", "unit": "quote", "currency": "USDT"}

    click(panel.unit)
    assert (panel.unit.text(), panel.least.text()) == ("BTC", "")
    retype(panel.least, "4,5")
    await until(lambda: len(panel.view.shown) == 1)
    retype(panel.least, "lots")
    assert "not a number" in panel.error.text()
    await until(lambda: len(panel.view.shown) > 10)
    large = [trade.size >= panel.model.large for trade in panel.model.trades]
    assert all(large[:3])
    assert sum(large) < len(large) / 10
    picture, row = panel.view.viewport().grab().toImage(), panel.context.theme.row_height
    assert picture.pixelColor(0, row + 2) == panel.context.theme.colors.buy
    assert picture.pixelColor(0, (1 + large.index(False)) * row + 2) == panel.context.theme.colors.panel

    retype(panel.least, "4")
    panel.show_market("Demo", "ETH-USDT")
    await until(lambda: panel.market)
    assert (panel.unit.text(), panel.least.text()) == ("ETH", "")


async def test_it_holds_still_while_scrolled_and_loses_no_trade(open_panel):
    panel = await opened(open_panel, state={"least": "nonsense", "unit": 5})
    view, tape = panel.view, panel.market.tape
    turn_wheel(view.viewport(), -2)
    panel.refresh()
    held, start = view.shown, tape.count
    assert held[0] == tape.trades[-7]

    for second in range(10):
        tape.add([Trade(second, Side.BUY, 10**8, 1 + second * 2500 + number) for number in range(2500)])
        panel.refresh()
    assert view.shown == held
    assert view.back.text() == "▲ 25,000 new"
    assert panel.model.count == start + 25_000

    click(view.back)
    await until(view.back.isHidden)
    assert view.shown[0].size == 25_000
    assert [trade.size for trade in panel.model.trades] == list(range(25_000, 25_000 - CAPACITY, -1))

    turn_wheel(view.viewport(), -2)
    panel.market.forget()
    await until(lambda: not view.shown and view.back.isHidden())


async def test_a_filter_is_restored_and_a_venue_without_trades_says_so(open_panel):
    state = {"least": "0.5", "unit": "quote", "currency": "EUR"}
    panel = await open_panel(TapePanel, "young", "BTC-EUR", state=state)
    await until(lambda: panel.view.empty == "This venue publishes no trades")
    assert panel.least.value() == Decimal("0.5")


async def test_new_trades_push_the_rows_down_and_only_they_are_painted(open_panel):
    panel, chance, heights = await opened(open_panel), random.Random(1), []
    port, row, tape = panel.view.viewport(), panel.context.theme.row_height, panel.market.tape

    class Watcher(QObject):
        def eventFilter(self, _, event):
            if event.type() == QEvent.Type.Paint:
                heights.append(event.rect().height())
            return False

    def trade():
        price, size = chance.randint(6_499_000, 6_501_000) * 10**6, chance.choice((1, 1, 1, 30)) * 1_234_500
        return Trade(tape.last.time + chance.randrange(10**9), chance.choice(list(Side)), price, size)

    def screen():
        QApplication.sendPostedEvents(None, QEvent.Type.UpdateRequest)
        return panel.screen().grabWindow(panel.winId()).toImage()

    tape.add([trade() for _ in range(1000)])
    port.installEventFilter(watcher := Watcher())
    for count in (1, 2, 3, 1, 40, 2, 5, 1):
        tape.add([trade() for _ in range(count)])
        panel.refresh()
        shown = screen()
        port.update()
        assert not shown.isNull() and shown == screen()
    port.removeEventFilter(watcher)
    assert {row, 2 * row, 3 * row, 5 * row} <= set(heights)


async def test_a_backlog_of_more_trades_than_the_tape_holds_reaches_every_panel_whole(open_panel):
    panel, ladder = await opened(open_panel), await open_panel(LadderPanel)
    tape, traded = panel.market.tape, ladder.view.model.traded
    ladder.collect()
    ladder.view.model.clear_volume()
    for _ in range(3 * CAPACITY // 7):
        tape.add([Trade(tape.last.time, Side.BUY, 65_000 * 10**8, 1)] * 7)
    panel.collect()
    ladder.collect()
    assert panel.model.count == tape.count
    assert traded.rows[Side.BUY].total() == 3 * CAPACITY // 7 * 7
    ladder.release()
    assert len(tape.turnover_observers) == 1
