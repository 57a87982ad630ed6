import random
from decimal import Decimal
from math import sin

import pytest
from msgspec.structs import replace
from PySide6.QtCore import QEvent, QObject
from PySide6.QtGui import QRegion
from PySide6.QtWidgets import QApplication

from terminal.core.candle_table import START
from terminal.core.drawings import Drawing
from terminal.core.instrument import Side
from terminal.core.numbers import SECOND
from terminal.core.orders import Fill, OrderState, Report
from terminal.ui.kit.plot.sheet import Sheet
from tests.support.basics import until
from tests.support.plots import painted, point
from tests.support.sim import terms

STUDIES = [{"kind": kind} for kind in ("EMA", "Bollinger", "VWAP", "RSI", "MACD", "ATR")]
ONE = 10**8


class Screen(QObject):
    """Steps a chart by hand, and reads back what Qt has on the screen."""

    def __init__(self, canvas, monkeypatch):
        super().__init__()
        self.canvas, self.area, self.now = canvas, QRegion(), canvas.session.now() // SECOND // 60 * 60 * SECOND
        monkeypatch.setattr(canvas.session, "now", lambda: self.now)
        canvas.installEventFilter(self)
        canvas.follow()
        self.step()

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.area += event.region()
        return False

    def step(self):
        """The share of the chart that is repainted."""
        self.area = QRegion()
        self.canvas.refresh()
        QApplication.sendPostedEvents(self.canvas.window(), QEvent.Type.UpdateRequest)
        assert self.canvas.fault is None
        return sum(box.width() * box.height() for box in self.area) / self.canvas.width() / self.canvas.height()

    def image(self):
        canvas = self.canvas
        return canvas.screen().grabWindow(canvas.window().winId()).toImage()

    def check(self):
        """It equals a painting of everything, with nothing kept from before."""
        canvas, before = self.canvas, self.image()
        canvas._ground, canvas.orders._sheet, canvas.drawings._sheet = Sheet(opaque=True), Sheet(), Sheet()
        canvas.touched = True
        assert self.step() == 1
        assert not before.isNull()
        assert before == self.image()

    def trade(self, change, size=0):
        series = self.canvas.feed.series
        last = series.candles[-1]
        close = last.close + change
        ends = {"close": close, "high": max(last.high, close), "low": min(last.low, close)}
        series.put([replace(last, volume=last.volume + size, **ends)])


def fix_history(series):
    """The demo's candles depend on the time of day. If a study's last value is its extreme, each trade rescales it."""
    candles = []
    for age, candle in enumerate(reversed(series.candles)):
        close, reach = 65_000 + round(90 * sin(age / 6) * min(1, age / 20)), 25 + round(20 * sin(age / 9))
        prices = {"open": close - 3, "high": close + reach, "low": close - reach, "close": close}
        candles.append(replace(candle, **{name: price * ONE for name, price in prices.items()}))
    series.put(candles[::-1])


def rest_orders(canvas, prices):
    for price in prices:
        wanted = terms("BTC-USDT", "buy", "0.001", round(Decimal(price), 2))
        canvas.session.ledger.apply(Report(id=f"at-{price}", state=OrderState.OPEN, terms=wanted))


@pytest.mark.parametrize("crowded", [False, True])
async def test_a_partial_repaint_equals_a_whole_one(chart, context, monkeypatch, crowded):
    _, canvas = await chart({"studies": STUDIES} if crowded else None)
    session, book = canvas.session, canvas.market.book
    if crowded:
        fix_history(canvas.feed.series)
        price = Decimal(canvas.feed.series.candles[-1].close // ONE)
        bought = {
            "side": Side.BUY,
            "price": price,
            "quantity": Decimal(1),
            "value": price,
            "fee": Decimal(0),
            "fee_currency": "",
        }
        session.ledger.add_fill(Fill(id="1", order_id="1", pair="BTC-USDT", time=session.now(), **bought))
        await until(lambda: session.positions.held("BTC-USDT"))
    screen, chance, shares = Screen(canvas, monkeypatch), random.Random(1), []
    if crowded:
        rest_orders(canvas, [canvas.from_y(y) for y in range(40, 240, 25)])
        for y in range(20, 240, 30):
            (start, price), (end, end_price) = (
                (int(canvas.from_x(x) * 1000), canvas.price_at(y + x / 20)) for x in (100, canvas.plot.width())
            )
            ray = Drawing(pair="BTC-USDT", tool="ray", time=start, price=price, end_time=end, end_price=end_price)
            context.desk.drawings.put(ray)
    for number in range(8):
        if number == 5:
            point(canvas, canvas.plot.width() * 0.93, 150)
        for _ in range(2):
            screen.now += chance.choice((0, SECOND))
            screen.trade(chance.randint(-9, 9) * ONE, chance.choice((0, ONE // 100)))
            book.update([(book.bids.best, 0)], [], 0)
            shares.append(screen.step())
        screen.check()
    assert sorted(shares)[len(shares) // 2] < 0.25
    assert bool(canvas.position.entry) == crowded


async def test_only_what_has_changed_on_the_screen_is_repainted(chart, monkeypatch):
    _, canvas = await chart()
    screen = Screen(canvas, monkeypatch)
    screen.trade(0, ONE // 100)
    screen.step()
    screen.now += SECOND
    assert 0 < screen.step() < 0.01
    screen.check()
    screen.trade(0, 1)
    assert screen.step() == 0
    screen.check()

    screen.trade(ONE)
    canvas.collect()
    painted(canvas)  # a screenshot shows the change first
    assert screen.step()
    screen.check()

    canvas.resize(canvas.width(), 2 * canvas.window().height())  # so that a part of it is hidden
    screen.step()
    first = canvas.shown[START, 0]
    canvas.pan(80)
    assert 0 < screen.step() < 1
    assert canvas.shown[START, 0] < first


async def test_labels_keep_clear_of_the_legend_and_the_candles(chart):
    _, canvas = await chart()
    rest_orders(canvas, [canvas.from_y(12)])
    image = painted(canvas)
    (line,) = canvas.orders.lines
    boxes = [box for row in canvas.legend_boxes for box in row]
    assert boxes[0].top() < line.box.bottom()
    assert not any(box.intersects(line.box) for box in boxes)
    xs = boxes[0].left() + 1, line.box.right() + 1
    assert [image.pixelColor(int(x), round(line.y)) == canvas.colors.buy for x in xs] == [False, True]

    canvas._bars[2:4] = [[300], [310]]
    x = canvas._bars[0]
    in_the_way = x > 0.6 * canvas.plot.width()
    canvas._bars[2, in_the_way] = 90
    assert canvas.clear_spot(150, 50) == round(0.85 * canvas.plot.width())
    assert x[in_the_way][0] - 30 < canvas.clear_spot(150, 100) < x[in_the_way][0]
