"""The user's fills and average entry on a chart."""

from bisect import bisect_left, insort
from collections.abc import Callable
from operator import attrgetter
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPolygonF, QRegion

from terminal.core.instrument import Side
from terminal.core.numbers import SECOND
from terminal.core.orders import Fill
from terminal.core.round_trips import Flow
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.plot.scales import compact
from terminal.ui.kit.theme import fade
from terminal.ui.ordering.exits import open_profit
from terminal.ui.ordering.plan_words import signed
from terminal.ui.panels.base.trade_mark import paint_trade

MOST_FILLS = 200  # that are marked at once: the newest in view
ROOM_FOR_PROFIT = " · +0,000.00"  # the label's place does not depend on the figure, or it would jump about
_time = attrgetter("time")


class Entry(NamedTuple):
    y: float
    price: str
    words: str
    label: QRectF


class PositionMarks:
    def __init__(
        self, canvas: Canvas, snap: Callable[[float], tuple[float, str]], clear_spot: Callable[[float, float], float]
    ) -> None:
        """`snap` gives the time at which a moment is drawn, such as the middle of its candle, and that time's label.

        `clear_spot` gives the right end of a label from its width and its height on the canvas.
        """
        self._snap, self._clear_spot = snap, clear_spot
        self.entry: Entry | None = None  # the average entry, if it is in view
        self.fills: list[Fill] = []  # of this market, oldest first
        self._canvas, self._session, self._pair = canvas, canvas.session, canvas.instrument.pair
        self._fills_read = 0
        self.trade: Flow | None = None  # the one that was clicked in the review

    def signature(self) -> object:
        return self.trade, open_profit(self._session, self._canvas.market)

    def place(self) -> None:
        canvas, position, self.entry = self._canvas, self._session.positions.held(self._pair), None
        if position and position.average and 0 <= (y := canvas.to_y(float(position.average))) <= canvas.plot.bottom():
            price = canvas.instrument.price_text(position.average)
            words = f"Avg entry {price} · {compact(float(position.size))}"
            right = self._clear_spot(canvas.metrics.horizontalAdvance(words + ROOM_FOR_PROFIT), y)
            if (gain := open_profit(self._session, canvas.market)) is not None:
                words += f" · {signed(gain, canvas.instrument)}"
            self.entry = Entry(y, price, words, canvas.words_box(words, right, y))

    def paint(self, painter: QPainter) -> None:
        if self.trade:
            paint_trade(self._canvas, painter, self.trade, self._snap)
        self._paint_fills(painter)
        self._paint_entry(painter)

    def _paint_entry(self, painter: QPainter) -> None:
        """Its line stops at the label, and what lies behind that shows through."""
        if entry := self.entry:
            canvas, color, y = self._canvas, self._canvas.colors.accent, entry.y
            with draw.sparing(painter, QRegion(entry.label.toRect())):
                canvas.level(painter, y, fade(color, 0.8), draw.DASHED)
            draw.tag(painter, entry.label, entry.words, fade(canvas.colors.panel, 0.65), color)
            if canvas.is_free(y):
                canvas.outline_y(painter, y, entry.price, color)

    def _paint_fills(self, painter: QPainter) -> None:
        """A triangle whose tip is on the price: below it for a buy, above it for a sell."""
        canvas, known = self._canvas, self._session.ledger.fills
        for fill in known[self._fills_read :]:
            if fill.pair == self._pair:
                insort(self.fills, fill, key=_time)
        self._fills_read = len(known)
        first, end = (bisect_left(self.fills, second * SECOND, key=_time) for second in (canvas.start, canvas.end))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(canvas.colors.text)
        for fill in self.fills[max(first, end - MOST_FILLS) : end]:
            at = QPointF(canvas.to_x(self._snap(fill.time / SECOND)[0]), canvas.to_y(float(fill.price)))
            if canvas.plot.contains(at):
                base = 9 if fill.side is Side.BUY else -9
                painter.setBrush(canvas.colors.side(fill.side))
                painter.drawPolygon(QPolygonF([at, at + QPointF(-5, base), at + QPointF(5, base)]))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
