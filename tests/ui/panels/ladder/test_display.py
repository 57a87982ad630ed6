"""What the ladder shows, and when it moves and repaints."""

import random
from collections import Counter
from decimal import Decimal
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QEvent, QObject, QRect, Qt
from PySide6.QtGui import QImage, QRegion
from PySide6.QtWidgets import QApplication

from terminal.core.book import Book
from terminal.core.instrument import Side
from terminal.core.tape import Tape, Trade
from terminal.desk.storage.accounts import Account
from terminal.ui.kit.number_format import SizeFormat, brief, units_text
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.ladder import totals
from terminal.ui.panels.ladder.axis import Axis, readable_grouping
from terminal.ui.panels.ladder.columns import Column
from terminal.ui.panels.ladder.panel import LadderPanel
from terminal.ui.panels.tape.panel import TapePanel
from terminal.venues.config import Credentials
from tests.support.basics import BTC, until
from tests.support.ladder import Mouse
from tests.support.plots import point
from tests.support.recording import book_after, frames, recording_server, trades_of

PAIR = "BTC-USDT"


def by_row(levels, step):
    rows = Counter()
    for price, size in levels:
        rows[price // step] += size
    return rows


async def test_the_axis_follows_only_when_it_is_left_alone(open_ladder, sim):
    mouse = await open_ladder()
    model, axis = mouse.panel.view.model, mouse.panel.view.model.axis

    async def jump(price):
        sim.clear_book(PAIR)
        sim.rest(PAIR, "buy", 1, price)
        sim.rest(PAIR, "sell", 1, f"{price}.5")
        await until(lambda: mouse.panel.market.mid == price + Decimal("0.25"))
        mouse.panel.refresh()

    def centred():
        return axis.line_of(model.centre) == axis.lines // 2

    await mouse.leave()
    top = axis.top
    await jump(65004)
    assert axis.top == top
    await mouse.move(mouse.at("bid", 64995))
    await jump(65100)
    assert (axis.top, mouse.panel.view.frame.summary.market) == (top, 1)
    await mouse.leave()
    assert centred()

    top = axis.top
    for _ in range(4):
        mouse.wheel(-2.5)
    await jump(65200)
    assert axis.top == top - 30
    await mouse.key(Qt.Key.Key_Space)
    assert centred()
    mouse.wheel(1)
    await mouse.click(mouse.at("bid", 65200), Qt.MouseButton.MiddleButton)
    assert centred()
    await mouse.key(Qt.Key.Key_PageUp)
    assert not centred()
    assert mouse.panel.perform(PanelAction.RECENTRE)
    assert centred()
    mouse.wheel(-10)
    await mouse.click(mouse.at("ask", BTC.price(axis.top * axis.step)))  # the button that leads back covers this cell
    assert centred()
    assert not mouse.panel.session.ledger.orders


async def test_grouping_adds_up_the_book_and_is_remembered(open_panel, sim):
    panel = await open_panel(LadderPanel, state={"preset": 9, "groupings": {PAIR: 7, "X": None}})
    mouse, axis = await Mouse(panel).ready(), panel.view.model.axis
    assert axis.step == 10**8  # 1.00, though the tick is 0.01
    for key, step in ((Qt.Key.Key_Plus, 2), (Qt.Key.Key_Equal, 5), (Qt.Key.Key_Plus, 10), (Qt.Key.Key_Minus, 5)):
        await mouse.key(key)
        sim.step(100)
        await until(lambda: [(BTC.price(p), BTC.size(s)) for p, s in panel.market.book.bids] == sim.book(PAIR)[0])
        panel.refresh()
        bids = by_row(sim.book(PAIR)[0], step)
        assert all(BTC.size(row.bid) == bids[BTC.price(row.price) // step] for row in panel.view.frame.rows)
    assert panel.save_state() == {"preset": 0, "groupings": {PAIR: 500}, "profile": None}

    book = panel.market.book
    panel.release()
    assert not book.observers


async def test_only_what_has_changed_is_painted(open_ladder, sim):
    mouse = await open_ladder()
    view, painted = mouse.panel.view, []

    class Watcher(QObject):
        def eventFilter(self, _, event):
            if event.type() == QEvent.Type.Paint:
                painted.append(event.rect())
            return False

    def paint_what_is_due():
        mouse.panel.refresh()
        QApplication.sendPostedEvents(None, QEvent.Type.UpdateRequest)

    await mouse.leave()
    paint_what_is_due()
    view.installEventFilter(watcher := Watcher())
    sim.rest(PAIR, "buy", 1, 60000)
    await until(lambda: 60000 * 10**8 in mouse.panel.market.book.bids.sizes)
    paint_what_is_due()
    sim.rest(PAIR, "buy", "0.001", 64995)
    await until(lambda: painted)
    view.removeEventFilter(watcher)
    line = view.model.line_of(Decimal(64995))
    left, width = view.grid.spans[Column.BID]
    assert painted == [QRect(left, view.grid.y(line), width, view.grid.row)]


@pytest.mark.parametrize("width", [300, 520])
async def test_painting_only_the_changed_cells_gives_the_picture_of_a_whole_paint(open_ladder, sim, width):
    mouse = await open_ladder()
    panel, chance = mouse.panel, random.Random(1)
    view, book = panel.view, panel.market.book
    panel.resize(width, panel.height())
    await mouse.click(mouse.at("bid", 64990))
    await until(lambda: any(row.chips for row in view.frame.rows))
    await mouse.leave()
    book.snapshot(book.bids.top(12), book.asks.top(12), 0, edges=(64985 * 10**8 + 1, None))
    picture = QImage(view.size(), QImage.Format.Format_RGB32)
    panel.refresh()
    view.render(picture)
    scales = set()
    for number in range(40):
        dirty, most = [], 500 if 15 < number < 25 else 50
        view.update = lambda *area, dirty=dirty: dirty.append(QRect(*area) if area else view.rect())
        sizes = [chance.choice((0, chance.randint(1, most) * 10**6)) for _ in range(6)]
        bids = [(chance.randint(64985, 65000) * 10**8, size) for size in sizes[:3]]
        book.update(bids, [(chance.randint(65001, 65015) * 10**8, size) for size in sizes[3:]], 0)
        panel.market.tape.add([Trade(1, chance.choice(list(Side)), chance.randint(64999, 65001) * 10**8, 10**8)])
        view.refresh()
        region = reduce(QRegion.united, dirty, QRegion())
        view.render(picture, region.boundingRect().topLeft(), region)
        view.render(whole := QImage(view.size(), QImage.Format.Format_RGB32))
        assert picture == whole
        scales.add((view.frame.style.full_depth, view.frame.style.full_volume))
    assert all(len(set(each)) > 1 for each in zip(*scales, strict=True))


async def test_a_preview_that_moves_on_leaves_nothing_behind_at_a_fractional_scale(open_ladder):
    mouse = await open_ladder()
    view = mouse.panel.view

    def blank():
        image = QImage(view.size() * 1.5, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(1.5)
        image.fill(0)
        return image

    await mouse.leave()
    view.refresh()
    view.render(picture := blank())
    for line in range(view.grid.lines - 8, view.grid.lines - 2):
        dirty = []
        view.update = lambda *area, dirty=dirty: dirty.append(QRect(*area) if area else view.rect())
        view.gestures.move((view.grid.spans[Column.BID].left + 5, view.grid.y(line) + 5))
        view.refresh()
        assert view.preview
        region = reduce(QRegion.united, dirty, QRegion())
        view.render(picture, region.boundingRect().topLeft(), region)
        view.render(whole := blank())
        assert picture == whole


async def test_prices_beyond_the_edge_are_not_known(open_ladder):
    mouse = await open_ladder()
    bid, ask = 64995 * 10**8, 65003 * 10**8
    mouse.panel.market.book.snapshot([(bid, 5)], [(ask, 7)], 0, edges=(bid, ask))
    assert [mouse.row(price).bid for price in (64996, 64995, 64994)] == [0, 5, None]
    assert [mouse.row(price).ask for price in (65002, 65003, 65004)] == [0, 7, None]
    cut = [mouse.row(price).cut for price in (64994, 64995, 65002, 65003, 65004)]
    assert cut == [("buy",), (), (), ("sell",), ("sell",)]  # 65003.01 to 65003.99 are not known


async def test_the_real_recording_reaches_the_ladder_and_the_tape(open_panel, desk):
    async with recording_server() as server:
        account = Account(name="Real", venue="phemex", id="real", rest_url=server.rest_url, ws_url=server.ws_url)
        desk.add(account, Credentials())
        ladder, tape = [await open_panel(each, "real", "GRT-USDT") for each in (LadderPanel, TapePanel)]
        recorded, trades = frames("book", "sGRTUSDT"), trades_of("sGRTUSDT")
        await until(lambda: ladder.market.book.time == recorded[-1]["timestamp"] and tape.model.count == len(trades))
        ladder.perform(PanelAction.RECENTRE)
        tape.refresh()

        step, rows = ladder.view.model.axis.step, ladder.view.frame.rows
        bids, asks = (by_row(side, step) for side in book_after(recorded))
        sold, bought = (by_row([trade[2:] for trade in trades if trade[1] == side], step) for side in ("Sell", "Buy"))
        shown = [(row.bid or 0, row.ask or 0, row.sold, row.bought) for row in rows]
        assert shown == [tuple(each[row.price // step] for each in (bids, asks, sold, bought)) for row in rows]
        assert sum(bool(row.bid or row.ask) for row in rows) > len(rows) / 3
        assert [(t.time, t.side.capitalize(), t.price, t.size) for t in tape.model.trades] == trades[::-1]
        assert tape.view.shown[0].time == trades[-1][0]


LEVELS = st.lists(st.tuples(st.integers(1, 60), st.integers(0, 9)), max_size=4)


@given(st.lists(st.tuples(LEVELS, st.sampled_from([None, (2, 8, 5), (2, 8, 5), (0, 20, 2)]))), st.sampled_from([0, 25]))
def test_patched_rows_equal_the_book(changes, window):
    book = Book()
    depth = totals.Depth(book)
    book.snapshot([(price, 1) for price in range(1, 60, 2)], [], 0, depth=window)
    for bids, shown in changes:
        book.update(bids, [], 0)
        if shown:
            depth.read(*shown)
            expected = {row: size for row, size in by_row(book.bids, shown[2]).items() if shown[0] <= row <= shown[1]}
            assert {row: size for row, size in depth.rows[0].items() if size} == expected


def test_traded_volume_is_bounded_and_keeps_what_is_near(monkeypatch):
    monkeypatch.setattr(totals, "MAX_PRICES", 100)
    tape = Tape()
    traded = totals.Traded(tape)
    tape.add([Trade(0, Side.BUY, price, 1) for price in range(1, 1000)])
    traded.read(10)
    assert len(traded.rows[Side.BUY]) <= 11
    assert traded.rows[Side.BUY][99] == 10


def test_no_row_offers_a_price_of_zero():
    axis = Axis(1)
    axis.grouping, axis.top = 5, 1
    assert [(axis.price(line, Side.BUY), axis.price(line, Side.SELL)) for line in range(3)] == [
        (5, 9),
        (1, 4),
        (None, None),
    ]


@pytest.mark.parametrize(
    ("best", "gap", "count", "grouping"),
    [(1234, 1, 200, 1), (6_500_000, 1, 500, 100), (6_500_000, 700, 200, 500), (6_500_000, 150, 3, 100), (3, 1, 2, 1)],
)
def test_the_default_grouping_suits_the_book(best, gap, count, grouping):
    book = Book()
    book.snapshot([(best - n * gap, 1) for n in range(count)], [(best + (n + 1) * gap, 1) for n in range(count)], 0)
    assert readable_grouping(book, 1) == grouping


def test_figures():
    assert units_text(1234, 8, 8) == "0.00001234"
    assert units_text(6_500_000_000_000, 8, 0) == "65,000"
    sizes = SizeFormat.around(10**7, BTC)
    assert [sizes.text(units) for units in (0, 100, 12_345_678, 1234 * 10**8)] == ["0", "<0.001", "0.123", "1,234.000"]
    assert sizes.text(1234 * 10**8, room=6) == "1.23K"
    assert SizeFormat.around(48_600_000 * 10**8, BTC).text(1_250_000 * 10**8) == "1.2M"
    assert [brief(Decimal(text)) for text in ("0.00000001", "4061738", "250")] == ["0.00000001", "4.06M", "250"]


async def test_the_preview_leaves_the_orders_column_to_the_orders(open_panel, context):
    panel = await open_panel(LadderPanel, size=(330, 600))
    mouse = await Mouse(panel).ready()
    cell = mouse.at("bid", "64998")

    def buy_colour():
        point(panel.view, cell.x(), cell.y())  # each time: Qt may yet report where an earlier test left the pointer
        panel.refresh()
        image = panel.view.grab().toImage()
        return [x for x in range(cell.x()) if image.pixelColor(x, cell.y()) == context.theme.colors.buy]

    assert min(await until(buy_colour)) >= panel.view.grid.spans[Column.BID].left


async def test_a_ladder_that_opens_during_an_outage_owns_up_to_orders_that_it_has_no_rows_for(open_ladder, sim):
    panel = (await open_ladder()).panel
    sim.place("phemex", "ETH-USDT", "buy", "0.1", "3000")
    await until(lambda: panel.session.ledger.working)
    sim.faults("phemex").cut(keep_down=True)
    await until(lambda: not panel.market.book.live)
    panel.show_market(panel.account, "ETH-USDT")
    await until(lambda: panel.view and panel.view.status.text == "Working orders: 1. See the orders panel")
    assert "not live" in panel.view.status.note
