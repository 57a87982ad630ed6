"""Where drawings lie on a canvas, and their painting. All of their lines are clipped, drawn and hit as one array."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import inf

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSizeF, Qt
from PySide6.QtGui import QColor, QFontMetricsF, QPainter, QPen

from terminal.core.drawings import Drawing, Point
from terminal.core.indicators import Floats
from terminal.core.notation import written
from terminal.ui.kit.align import LEFT, PAD
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.scales import duration, signed
from terminal.ui.kit.theme import fade, mix
from terminal.ui.panels.base.layer import REACH
from terminal.ui.panels.base.timeline import Timeline

CROWD = 50  # drawings in view; with more, lines are neither smoothed nor dashed
MOST_DRESSED, MOST_IN_A_CROWD = 20, 5  # the newest so many notes have their text, and so many others theirs and shading
NOTE_WIDTH = 12  # in line heights
WRAPPING = int(Qt.TextFlag.TextWordWrap) | LEFT
_SHADED = ("rectangle", "fibonacci", "measure")
# A line runs through two points, from the share `_FROM` of the way between them to the share `_TO`.
_X1, _Y1, _X2, _Y2, _FROM, _TO, _FAINT, _OWNER = range(8)


class Shapes:
    def __init__(self, canvas: Timeline, drawings: Sequence[Drawing]) -> None:
        self.drawings, self._canvas = drawings, canvas
        lines = [(*line, owner) for owner, drawing in enumerate(drawings) for line in _lines(drawing)]
        self._lines = np.array(lines, float).reshape(-1, 8).T
        self._owners = self._lines[_OWNER].astype(int)
        self._colors = np.array([each.color for each in drawings], str)[self._owners]
        self._ends: Floats = np.empty((4, 0))  # in pixels, of the lines that were last painted
        self._seen = self._owners[:0]  # the owner of each of those
        self.in_view: list[Drawing] = []
        self.levels: list[Drawing] = []  # among those
        self.bare: set[str] = set()  # the ids of those that were too many to get their text and shading
        self._labels: list[tuple[QRectF, Drawing]] = []  # that were last painted

    def at(self, point: QPointF) -> Drawing | None:
        """The drawing whose label or line is there."""
        if labelled := next((drawing for box, drawing in reversed(self._labels) if box.contains(point)), None):
            return labelled
        if not self._seen.size:
            return None
        way, offset = self._ends[2:] - self._ends[:2], np.array([[point.x()], [point.y()]]) - self._ends[:2]
        share = ((offset * way).sum(axis=0) / np.maximum((way**2).sum(axis=0), 1e-9)).clip(0, 1)
        apart = np.hypot(*(offset - share * way))[::-1]
        return self.drawings[int(self._seen[::-1][apart.argmin()])] if apart.min() <= REACH else None

    def paint(self, painter: QPainter, *, without: str = "") -> None:
        """`without` is the id of one to leave out."""
        if not self.drawings:
            return
        ends, shown = self._clipped()
        if without:
            shown &= np.array([each.id != without for each in self.drawings], bool)[self._owners]
        self._ends, self._seen, self._labels = ends[:, shown], self._owners[shown], []
        self.in_view = drawings = [self.drawings[owner] for owner in np.unique(self._seen).tolist()]
        self.levels = [each for each in drawings if each.tool == "level"]
        crowded = len(drawings) > CROWD
        newest = slice(-MOST_IN_A_CROWD if crowded else -MOST_DRESSED, None)
        notes = [each for each in drawings if each.tool == "note"]
        others = [each for each in drawings if each.tool in _SHADED or (each.text and each.tool != "note")]
        self.bare = {each.id for each in (*notes[: newest.start], *others[: newest.start])}
        for drawing in others[newest]:
            self._shade(painter, drawing)
        self._paint_lines(painter, ends, shown, plain=crowded)
        for drawing in others[newest]:
            self._label(painter, drawing)
        for drawing in notes[newest]:
            self._note(painter, drawing)

    def _paint_lines(self, painter: QPainter, ends: Floats, shown: np.ndarray, *, plain: bool) -> None:
        """Qt is many times slower with a pen that is smooth, dashed, or wider than one of the screen's pixels."""
        level, upright, faint = ends[_Y1] == ends[_Y2], ends[_X1] == ends[_X2], self._lines[_FAINT] > 0
        for name, color in self._canvas.context.theme.links.items():
            if (these := shown & (self._colors == name)).any():
                x1, y1, x2, y2 = ends[:, these & level & ~upright].round()
                draw.rects(painter, color, np.minimum(x1, x2), y1, abs(x2 - x1) + 1, 1)
                x1, y1, x2, y2 = ends[:, these & upright & ~level].round()
                draw.rects(painter, color, x1, np.minimum(y1, y2), 1, abs(y2 - y1) + 1)
                x1, y1, x2, y2 = ends[:, these & upright & level].round()
                draw.rects(painter, color, x1 - 2, y1 - 2, 5, 5)
                these &= ~(level | upright)
                faded = (
                    QPen(mix(self._canvas.colors.panel, color, 0.45), 0)
                    if plain
                    else QPen(fade(color, 0.6), 0, draw.DASHED)
                )
                draw.lines(painter, faded, ends[:, these & faint], smooth=not plain)
                draw.lines(painter, QPen(color, 0 if plain else 1.3), ends[:, these & ~faint], smooth=not plain)

    def _clipped(self) -> tuple[Floats, np.ndarray]:
        """The ends of each line's part within the plot, and whether it has one (Liang and Barsky's clipping)."""
        canvas, lines = self._canvas, self._lines
        first = np.array([canvas.to_x(lines[_X1]), canvas.to_y(lines[_Y1])])
        way = np.array([canvas.to_x(lines[_X2]), canvas.to_y(lines[_Y2])]) - first
        enters, leaves, inside = lines[_FROM], lines[_TO], np.ones(lines.shape[1], bool)
        for start, step, size in zip(first, way, (canvas.plot.width(), canvas.plot.height()), strict=True):
            moves = step != 0
            near, far = np.sort((np.array([[-2], [size + 2]]) - start) / np.where(moves, step, 1), axis=0)
            enters = np.maximum(enters, np.where(moves, near, -inf))
            leaves = np.minimum(leaves, np.where(moves, far, inf))
            inside &= moves | ((start >= 0) & (start <= size))
        inside &= enters <= leaves
        shares = (np.where(inside & np.isfinite(each), each, 0) for each in (enters, leaves))
        return np.vstack([first + share * way for share in shares]), inside

    def _color(self, drawing: Drawing) -> QColor:
        return self._canvas.context.theme.links[drawing.color]

    def _box(self, drawing: Drawing) -> QRectF:
        """Between its points, as far as that is in the plot."""
        first, last = (place(self._canvas, drawing.points[end]) for end in (0, -1))
        return QRectF(first, last).normalized().adjusted(0, 0, 0.01, 0.01) & self._canvas.plot

    def _shade(self, painter: QPainter, drawing: Drawing) -> None:
        canvas, box, color = self._canvas, self._box(drawing), self._color(drawing)
        if drawing.tool == "fibonacci":  # the middle three, where a retracement is most often looked for
            top, bottom = sorted(canvas.to_y(float(price)) for _, price in drawing.retracements()[2:5:2])
            painter.fillRect(QRectF(box.left(), top, box.width(), bottom - top) & canvas.plot, fade(color, 0.08))
        elif drawing.tool in ("rectangle", "measure"):
            painter.fillRect(box, fade(color, 0.11))

    def _label(self, painter: QPainter, drawing: Drawing) -> None:
        canvas, color, height = self._canvas, self._color(drawing), self._canvas.line_height
        box, metrics = self._box(drawing), painter.fontMetrics()
        if drawing.tool == "fibonacci":
            taken = inf
            for share, price in sorted(drawing.retracements(), key=lambda each: each[1]):
                y, words = canvas.to_y(float(price)), f"{written(share)} ({canvas.instrument.price_text(price)})"
                if abs(taken - y) >= height - 4:
                    width, taken = metrics.horizontalAdvance(words) + PAD, y
                    outside = box.left() >= width + PAD
                    left, top = (box.left() - width - PAD, y - height / 2) if outside else (box.left(), y - height)
                    tag = QRectF(left, top + 2, width, height - 4)
                    draw.tag(painter, tag, words, fade(canvas.colors.panel, 0.75), color)
        elif drawing.tool == "measure":
            words = measured(canvas, drawing)
            width = metrics.horizontalAdvance(words) + 2 * PAD + 2
            rising = drawing.points[-1].price >= drawing.price
            top, color = (
                (box.top() - height - 8, canvas.colors.buy) if rising else (box.bottom() + 6, canvas.colors.sell)
            )
            tag = _within(QRectF(box.center().x() - width / 2, top, width, height + 2), canvas.plot)
            draw.plate(painter, tag, color, color)
            draw.text(painter, canvas.colors.on_colour, tag, words)
            self._labels.append((tag, drawing))
        elif drawing.text:
            words = metrics.elidedText(drawing.text, Qt.TextElideMode.ElideRight, NOTE_WIDTH * height)
            width = metrics.horizontalAdvance(words) + 2 * PAD
            if drawing.tool == "level":
                tag = QRectF(canvas.plot.width() * 0.5 - width / 2, canvas.to_y(float(drawing.price)), width, height)
                tag.translate(0, -height)
            elif drawing.tool == "rectangle":
                tag = QRectF(box.left(), box.top(), width, height)
            else:
                tag = QRectF(place(canvas, drawing.points[-1]) + QPointF(2, -height - 2), QSizeF(width, height))
            draw.tag(painter, tag.adjusted(1, 2, 0, -1), words, fade(canvas.colors.panel, 0.6), color)
            self._labels.append((tag, drawing))

    def _note(self, painter: QPainter, drawing: Drawing) -> None:
        canvas, color, at = self._canvas, self._color(drawing), place(self._canvas, drawing.points[0])
        if drawing.text:
            widest = QRectF(0, 0, NOTE_WIDTH * canvas.line_height, 0)
            size = QFontMetricsF(painter.font()).boundingRect(widest, WRAPPING, drawing.text).size()
            box = QRectF(at.x() - 10, at.y() - size.height() - 20, size.width() + 2 * PAD + 2, size.height() + 8)
            box = _within(box, canvas.plot)
            draw.rule(painter, fade(color, 0.7), at, QPointF(at.x(), box.center().y()))
            draw.plate(painter, box, mix(canvas.colors.panel, color, 0.16), fade(color, 0.7))
            draw.text(painter, canvas.colors.text, box.adjusted(PAD + 1, 0, 1 - PAD, 0), drawing.text, WRAPPING)
            self._labels.append((box, drawing))


def place(canvas: Timeline, point: Point) -> QPointF:
    return QPointF(canvas.to_x(point.time / 1000), canvas.to_y(float(point.price)))


def measured(canvas: Timeline, drawing: Drawing) -> str:
    first, last = drawing.points
    change, seconds = last.price - first.price, abs(last.time - first.time) / 1000
    share = written(abs(Decimal(100) * change / first.price), 2)
    bars = round(seconds / canvas.interval)
    return (
        f"{signed(change, canvas.instrument.price_text(abs(change)))} ({signed(change, share)}%)"
        f" · {written(bars)} bar{'s' * (bars != 1)}, {duration(round(seconds))}"
    )


def _within(box: QRectF, bounds: QRectF) -> QRectF:
    left, top = min(box.left(), bounds.right() - box.width()), min(box.top(), bounds.bottom() - box.height())
    return QRectF(round(max(left, 0)), round(max(top, 0)), box.width(), box.height())


def _lines(drawing: Drawing) -> Iterator[tuple[float, ...]]:
    (x1, y1), (x2, y2) = ((drawing.points[end].time / 1000, float(drawing.points[end].price)) for end in (0, -1))
    match drawing.tool:
        case "level":
            yield x1, y1, x1 + 1, y1, -inf, inf, False
        case "rectangle":
            for corners in ((x1, y1, x2, y1), (x2, y1, x2, y2), (x1, y2, x2, y2), (x1, y1, x1, y2)):
                yield *corners, 0, 1, False
        case "fibonacci":
            yield x1, y1, x2, y2, 0, 1, True
            for _, price in drawing.retracements():
                yield x1, float(price), x2, float(price), 0, 1, False
        case _:
            yield x1, y1, x2, y2, 0, inf if drawing.tool == "ray" else 1, drawing.tool == "measure"
