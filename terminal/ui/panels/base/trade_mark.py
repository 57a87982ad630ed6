"""A trade from the review, on a chart."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QPainter, QPen

from terminal.core.candles import MINUTE
from terminal.core.numbers import SECOND
from terminal.core.round_trips import Flow, Trip
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.theme import fade

MOST_BARS, LEAST_ACROSS = 60, 40  # of the trade itself, and of the view around it
MOST_BACK = 3000  # bars between the trade and now, since all of them have to be loaded


def interval_for(trade: Flow, intervals: Iterable[int], now: int) -> int:
    """The finest that shows it whole. Venues keep no history of intervals below a minute."""
    least = max(MINUTE, (trade.last - trade.first) / SECOND / MOST_BARS, (now - trade.first) / SECOND / MOST_BACK)
    return min((each for each in intervals if each >= least), default=max(intervals))


def view_for(trade: Flow, interval: int) -> tuple[float, float]:
    """The middle of the view and its width, in seconds."""
    return (trade.first + trade.last) / 2 / SECOND, max(
        LEAST_ACROSS * interval, 2 * (trade.last - trade.first) / SECOND
    )


def paint_trade(canvas: Canvas, painter: QPainter, trade: Flow, snap: Callable[[float], tuple[float, str]]) -> None:
    """A band over the time that it lasted, and its average entry and exit, joined by a line."""
    colors, plot = canvas.colors, canvas.plot
    left, right = (canvas.to_x(snap(time / SECOND)[0]) for time in (trade.first, trade.last))
    if right < 0 or left > plot.right():
        return
    ends = [(x, price, name) for x, price, name in ((left, trade.entry, "In"), (right, trade.exit, "Out")) if price]
    points = [QPointF(x, canvas.to_y(float(price))) for x, price, _ in ends]
    color = colors.accent
    if isinstance(trade, Trip) and trade.profit:
        color = colors.buy if trade.profit > 0 else colors.sell
    painter.save()
    painter.setClipRect(plot)
    painter.fillRect(QRectF(left - 6, plot.top(), right - left + 12, plot.height()) & plot, fade(color, 0.1))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(QPen(colors.text, 1.5))
    painter.drawPolyline(points)
    painter.setBrush(colors.panel)
    for point in points:
        painter.drawEllipse(point, 4, 4)
    for point, (_, price, name) in zip(points, ends, strict=True):
        words = f"{name} {canvas.price_text(float(price))}"
        y = min(max(point.y(), plot.top() + canvas.line_height), plot.bottom() - canvas.line_height)
        box = canvas.words_box(words, point.x() - 9, y)
        if name == "Out":
            box.moveLeft(min(point.x() + 9, plot.right() - box.width()))
        draw.tag(painter, box, words, colors.hover, colors.text)
    painter.restore()
