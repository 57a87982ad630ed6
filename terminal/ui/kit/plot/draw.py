"""Painting in pixels. Whole arrays go to Qt in one call, through pyqtgraph."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import ArrayLike
from pyqtgraph import functions
from pyqtgraph.Qt.internals import PrimitiveArray
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFontMetrics, QPainter, QPen, QPolygonF, QRegion

from terminal.core.indicators import Floats
from terminal.ui.kit.align import CENTRE
from terminal.ui.kit.theme import Colors, fade

SOLID, DASHED, DOTTED = Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine
_FAR = 20_000  # pixels; Qt is slow, or overflows, on shapes that reach much further
Words = list[tuple[str, QColor]]
Phrase = tuple[QRectF, str, QColor]


@contextmanager
def clipped(painter: QPainter, box: QRectF) -> Iterator[None]:
    """To that part of the box which is within the clip so far."""
    painter.save()
    painter.setClipRect(box, Qt.ClipOperation.IntersectClip)
    try:
        yield
    finally:
        painter.restore()


@contextmanager
def sparing(painter: QPainter, region: QRegion) -> Iterator[None]:
    """Paint everywhere else. Without the `save`, Qt ignores a region that follows `setClipping(False)`."""
    painter.save()
    if not region.isEmpty():
        painter.setClipRegion(QRegion(painter.window()) - region)
    try:
        yield
    finally:
        painter.restore()


def first_in_clip(painter: QPainter, x: Floats) -> int:
    """Of bars at these places, the first that can leave a mark within the clip."""
    return max(0, int(x.searchsorted(painter.clipBoundingRect().left() - 2)) - 2)


def rects(painter: QPainter, color: QColor, left: Floats, top: ArrayLike, width: ArrayLike, height: ArrayLike) -> None:
    if len(left):
        batch = PrimitiveArray(QRectF, 4)
        batch.resize(len(left))
        for column, values in enumerate((left, top, width, height)):
            batch.ndarray()[:, column] = values
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(color)
        painter.drawRects(*batch.drawargs())


def lines(painter: QPainter, pen: QPen, ends: Floats, *, smooth: bool = False) -> None:
    """`ends` has rows of the first x and y, and of the second."""
    if ends.size:
        batch = PrimitiveArray(QLineF, 4)
        batch.resize(ends.shape[1])
        batch.ndarray()[:] = ends.T + 0.5 * smooth
        painter.setPen(pen)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, smooth)
        painter.drawLines(*batch.drawargs())
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def polygon(x: Floats, y: Floats) -> QPolygonF:
    points: QPolygonF = functions.create_qpolygonf(len(x))
    if len(x):
        functions.ndarray_from_qpolygonf(points)[:] = np.column_stack((x, y)).clip(-_FAR, _FAR)
    return points


def curve(painter: QPainter, color: QColor, x: Floats, y: Floats, *, smooth: bool = True) -> None:
    """A line one pixel wide, broken where `y` is NaN."""
    painter.setPen(QPen(color, 1 / painter.device().devicePixelRatioF()))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, smooth)
    known = np.concatenate(([False], np.isfinite(y), [False]))
    for first, end in np.flatnonzero(known[1:] != known[:-1]).reshape(-1, 2):
        painter.drawPolyline(polygon(x[first:end], y[first:end]))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def area(painter: QPainter, color: QColor, x: Floats, one: Floats, other: Floats) -> None:
    """Fill between two curves."""
    known = np.isfinite(one + other)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(color)
    painter.drawPolygon(polygon(np.append(x[known], x[known][::-1]), np.append(one[known], other[known][::-1])))


def rule(painter: QPainter, color: QColor, start: QPointF, end: QPointF, style: Qt.PenStyle = SOLID) -> None:
    painter.setPen(QPen(color, 1, style))
    painter.drawLine(start.toPoint(), end.toPoint())


def text(painter: QPainter, color: QColor, box: QRectF, words: str, align: int = CENTRE) -> None:
    painter.setPen(color)
    painter.drawText(box, align, words)


def tag(painter: QPainter, box: QRectF, words: str, fill: QColor, ink: QColor) -> None:
    painter.fillRect(box, fill)
    text(painter, ink, box, words)


def plate(painter: QPainter, box: QRectF, fill: QColor, edge: QColor) -> None:
    """A box with round corners."""
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(edge)
    painter.setBrush(fill)
    painter.drawRoundedRect(QRectF(box.toRect()).adjusted(0.5, 0.5, -0.5, -0.5), 3, 3)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def unknown(painter: QPainter, colors: Colors, box: QRectF) -> None:
    """Hatching stands for what is not known, as opposed to what is empty."""
    painter.fillRect(box, QBrush(fade(colors.faint, 0.45), Qt.BrushStyle.BDiagPattern))


def lay_out(metrics: QFontMetrics, box: QRectF, rows: Iterable[Words]) -> list[list[Phrase]]:
    """A legend's lines from the box's top left corner, wrapped between phrases."""
    top, height = box.top(), metrics.height() + 2
    placed: list[list[Phrase]] = []
    for line in rows:
        left = box.left()
        placed.append([])
        for words, color in line:
            width = metrics.horizontalAdvance(words) + 8
            if left + width > box.right() and left > box.left():
                left, top = box.left(), top + height
            placed[-1].append((QRectF(left, top, width, height), words, color))
            left += width
        top += height * bool(line)
    return placed


def legend(painter: QPainter, colors: Colors, phrases: Iterable[Phrase]) -> None:
    ground = fade(colors.panel, 0.93)
    for box, words, color in phrases:
        tag(painter, box, words, ground, color)
