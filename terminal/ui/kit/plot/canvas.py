"""A plot with a value axis at the right and another below, a crosshair, a legend and a warning line."""

from decimal import Decimal
from itertools import chain
from typing import NamedTuple, TypeVar

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QMouseEvent, QPainter, QPaintEvent, QRegion
from PySide6.QtWidgets import QWidget

from terminal.core.indicators import Floats
from terminal.core.market import Market
from terminal.core.notation import written
from terminal.desk.session import Session
from terminal.ui.kit.align import CENTRE, RIGHT, WRAPPED
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.scales import Ticks
from terminal.ui.kit.plot.sheet import Patch
from terminal.ui.kit.theme import Colors, fade

MOST_INDENT = 0.7  # the share of the width that the legend may give up
N = TypeVar("N", float, Floats)


class Picture(NamedTuple):
    """If two agree in `still`, only the patches in which they differ need painting."""

    still: object
    patches: list[Patch]


class Canvas(QWidget):
    """A canvas shows one market, and is replaced when that changes.

    The ranges change in `arrange`, so they match what is on the screen.
    """

    def __init__(self, context: Context, session: Session, market: Market) -> None:
        super().__init__()
        self.context, self.session, self.market, self.instrument = context, session, market, market.instrument
        self.start, self.end, self.low, self.high = 0.0, 1.0, 0.0, 1.0  # the ranges of x and y
        self.field = QRectF(0, 0, 1, 1)  # all that the axes enclose
        self.plot = QRectF(self.field)  # the part of it that spans `low` to `high`
        self.pointer: QPointF | None = None
        self.touched = True  # the user has changed something since the last repaint
        self.fault: Exception | None = None  # from painting, for the panel to raise
        self.metrics = QFontMetrics(context.theme.small)
        self.phrases: list[list[draw.Phrase]] = []  # the legend's, line by line
        self.legend_bottom = 0.0  # when nothing is in its way
        self.axis_shared = True  # in the last painting, a tag had to look for room on the value axis
        self._warning = ""  # as it was when last arranged
        self._painted: object = None
        self._picture: Picture | None = None  # what is on the screen, or about to be; None if that is not known
        self._asked = False  # `refresh` has asked for the next painting
        self._area: QRegion | None = None  # of this painting, unless it is of everything
        self._ticks: tuple[Ticks, Ticks] = [], []
        self._axis_width = 0
        self._tags: list[QRectF] = []  # on the axes, in this painting
        self.setMouseTracking(True)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(160, 90)

    # Hooks

    def collect(self) -> None:
        """Read the market's new data, whether or not the canvas is visible."""

    def release(self) -> None:
        """Undo what `__init__` hooked into."""

    def signature(self) -> object:
        """A value that changes whenever the picture would."""
        raise NotImplementedError

    def plot_share(self) -> float:
        """Of the field's height."""
        return 1.0

    def arrange(self) -> None:
        """Settle the ranges, before anything is painted."""

    def picture(self) -> Picture | None:
        """What would be painted, once it is arranged. Without one, any change repaints everything."""

    def place_marks(self) -> None:
        """Work out where things go, once the ranges are settled."""

    def obstacles(self) -> list[QRectF]:
        """What stands at the left edge, and would cover the legend."""
        return []

    def ticks(self) -> tuple[Ticks, Ticks]:
        """The ticks of the x axis and of the y axis."""
        raise NotImplementedError

    def paint_data(self, painter: QPainter) -> None:
        """Paint the data. The painter is clipped to the field, or to a part of it."""

    def paint_overlay(self, painter: QPainter) -> None:
        """Paint what lies over the data and under the legend. The painter is clipped to the plot."""

    def paint_marks(self, painter: QPainter) -> None:
        """Paint what lies over the data and the axes."""

    def legend(self) -> list[draw.Words]:
        return []

    def warning(self) -> str:
        book = self.market.book
        return "" if book.live else f"Not live: {book.reason}"

    def placeholder(self) -> str:
        """What an empty plot is waiting for."""
        return ""

    def widest_label(self) -> str:
        return self.price_text(self.high)

    # Geometry

    @property
    def colors(self) -> Colors:
        return self.context.theme.colors

    @property
    def line_height(self) -> int:
        return self.context.theme.row_height - 1

    @property
    def hover(self) -> QPointF | None:
        """The pointer, while it is between the axes."""
        return self.pointer if self.pointer is not None and self.field.contains(self.pointer) else None

    @property
    def view(self) -> object:
        """It changes whenever the same data would be drawn in another place or style."""
        ranges = self.start, self.end, self.low, self.high
        return ranges, self.field.size(), self.plot.height(), self.context.theme

    @property
    def legend_boxes(self) -> list[list[QRectF]]:
        return [[box for box, _, _ in line] for line in self.phrases]

    def to_x(self, value: N) -> N:
        return (value - self.start) * (self.plot.width() / (self.end - self.start))

    def to_y(self, value: N) -> N:
        return (self.high - value) * (self.plot.height() / (self.high - self.low)) + self.plot.top()

    def from_x(self, x: N) -> N:
        return x * ((self.end - self.start) / self.plot.width()) + self.start

    def from_y(self, y: float) -> float:
        return self.high - (y - self.plot.top()) * (self.high - self.low) / self.plot.height()

    def whole(self, price_units: float) -> float:
        return price_units / 10.0**self.instrument.price_scale

    def price_text(self, price: float) -> str:
        """With the tick's decimals, so that an axis lines up; but zeros fill up to seven digits only."""
        value, instrument = Decimal(f"{price:.15g}"), self.instrument
        places = min(instrument.price_decimals, 6 - value.adjusted())
        return written(value, max(places, instrument.price_places(value)))

    # Painting

    def restyle(self) -> None:
        self._axis_width, self.metrics, self.touched = 0, QFontMetrics(self.context.theme.small), True

    def refresh(self) -> None:
        """Repaint what has changed."""
        signature = self.signature(), self.warning()
        if self.touched or signature != self._painted:
            area = self._changed_area()
            self.touched, self._painted = False, signature
            if not area.isEmpty():
                self._asked = True
                self.update(area)

    def _changed_area(self) -> QRegion:
        if (old := self._picture) and not self.touched:
            self._settle()
            if (new := self._picture) and new.still == old.still:
                area = QRegion()
                for these, others in ((old.patches, new.patches), (new.patches, old.patches)):
                    for patch in these:
                        if patch not in others:
                            area += patch.box
                return area
        self._picture = None
        return QRegion(self.rect())

    def paintEvent(self, event: QPaintEvent) -> None:
        asked, self._asked = self._asked and not self.touched, False
        self._area = None if event.region() == QRegion(self.rect()) else event.region()
        with QPainter(self) as painter:
            painter.setFont(self.context.theme.small)
            try:
                if not (asked and self._picture and self._area is not None):  # else `refresh` has just done it
                    self._settle()
                    self._ticks = ([], []) if self.placeholder() else self.ticks()
                self._paint(painter)
            except Exception as error:
                painter.fillRect(self.rect(), self.colors.panel)
                self.fault = error
        if not asked:  # it may have been a part of the screen, or a screenshot
            self._picture = None

    def exposes(self, box: QRectF) -> bool:
        """Whether this painting reaches it."""
        return self._area is None or self._area.intersects(box.toAlignedRect())

    def _settle(self) -> None:
        self._lay_out()
        self.arrange()
        if self._lay_out():
            self.arrange()
        self._picture, self._warning = None, self.warning()
        if not self.placeholder():
            self.place_marks()
            self._place_legend()
            self._picture = self.picture()

    def _place_legend(self) -> None:
        """It moves to the right of what would cover it, if that leaves it room."""
        rows, room = self.legend(), self.field.adjusted(3, self.line_height + 5 if self._warning else 3, 0, 0)
        self.phrases = draw.lay_out(self.metrics, room, rows)
        self.legend_bottom = bottom = _bottom(self.phrases)
        obstacles = self.obstacles()
        while left := max((box.right() + 3 for box in obstacles if box.top() < bottom), default=0):
            if not room.left() < left <= self.field.width() * MOST_INDENT:
                break
            room.setLeft(left)
            self.phrases = draw.lay_out(self.metrics, room, rows)
            bottom = _bottom(self.phrases)

    def _paint(self, painter: QPainter) -> None:
        if waiting := self.placeholder():
            painter.fillRect(self.rect(), self.colors.panel)
            painter.setPen(self.colors.muted)
            painter.drawText(self.rect().adjusted(12, 0, -12, 0), WRAPPED, waiting)
        else:
            self._tags, self.axis_shared = [], False
            self.paint_ground(painter)
            with draw.clipped(painter, self.plot):
                self.paint_overlay(painter)
            if not self.market.book.live:
                painter.fillRect(self.field, fade(self.colors.panel, 0.45))
            draw.legend(painter, self.colors, (each for each in chain(*self.phrases) if self.exposes(each[0])))
            self.paint_marks(painter)
            self._paint_labels(painter, *self._ticks)
        if warning := self._warning:
            box = QRectF(0, 0, self.width(), self.line_height + 2)
            words = self.metrics.elidedText(warning, Qt.TextElideMode.ElideRight, self.width() - 12)
            draw.tag(painter, box, words, self.colors.warning, self.colors.on_colour)

    def paint_ground(self, painter: QPainter) -> None:
        """Paint the background, the grid and the data."""
        painter.fillRect(self.rect().adjusted(0, 0, 1, 1), self.colors.panel)
        self._paint_grid(painter, *self._ticks)
        with draw.clipped(painter, self.field):
            self.paint_data(painter)

    def _lay_out(self) -> bool:
        """True if the axis has had to widen. It never narrows, so that the plot does not jitter."""
        needed = self.metrics.horizontalAdvance(self.widest_label()) + 14
        widened, self._axis_width = needed > self._axis_width, max(needed, self._axis_width)
        self.field = QRectF(0, 0, max(1, self.width() - self._axis_width), max(1, self.height() - self.line_height - 4))
        self.plot = QRectF(0, 0, self.field.width(), max(1, round(self.field.height() * self.plot_share())))
        return widened

    def _paint_grid(self, painter: QPainter, across: Ticks, up: Ticks) -> None:
        field, colors = self.field, self.colors
        for value, _ in across:
            painter.fillRect(QRectF(round(self.to_x(value)), 0, 1, field.height()), colors.grid)
        for value, _ in up:
            painter.fillRect(QRectF(0, round(self.to_y(value)), field.width(), 1), colors.grid)
        painter.fillRect(QRectF(field.right(), 0, 1, field.height()), colors.border)
        painter.fillRect(QRectF(0, field.bottom(), self.width(), 1), colors.border)

    def _paint_labels(self, painter: QPainter, across: Ticks, up: Ticks) -> None:
        """A label is whole or absent: never cut by an edge, nor half under a tag."""
        field, metrics, labels = self.field, self.metrics, []
        below = QRectF(0, field.bottom() + 2, field.right() + 6, self.line_height)
        for value, words in across if self.exposes(below) else ():
            width = metrics.horizontalAdvance(words) + 4
            box = QRectF(round(self.to_x(value) - width / 2), field.bottom() + 2, width, self.line_height)
            if box.left() >= 0 and box.right() <= field.right() + 6:
                labels.append((box, words, CENTRE))
        for value, words in up:
            box = self.axis_box(self.to_y(value)).adjusted(0, 2, -6, -2)
            if box.top() >= 0 and box.bottom() <= self.plot.bottom() + 2:
                labels.append((box, words, RIGHT))
        for box, words, align in labels:
            if self.exposes(box) and not any(map(box.intersects, self._tags)):
                draw.text(painter, self.colors.muted, box.adjusted(0, -2, 0, 2), words, align)

    def axis_box(self, y: float) -> QRectF:
        return QRectF(self.field.right() + 1, round(y - self.line_height / 2), self._axis_width - 1, self.line_height)

    def is_free(self, y: float) -> bool:
        """Whether a tag there would cover none that is on the value axis already."""
        self.axis_shared = True
        return not any(map(self.axis_box(y).intersects, self._tags))

    def tag_y(self, painter: QPainter, y: float, words: str, fill: QColor, ink: QColor | None = None) -> None:
        box = self.axis_box(y)
        self._tags.append(box)
        if self.exposes(box):
            painter.fillRect(box, fill)
            draw.text(painter, ink or self.colors.on_colour, box.adjusted(0, 0, -6, 0), words, RIGHT)

    def outline_y(self, painter: QPainter, y: float, words: str, color: QColor) -> None:
        """A hollow tag, to tell it from the last price."""
        self.tag_y(painter, y, words, self.colors.panel, color)
        painter.setPen(color)
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(self.axis_box(y).adjusted(0, 0, -1, -1))

    def words_box(self, words: str, right: float, y: float) -> QRectF:
        """Room for a tag in the plot that ends at `right`."""
        width, height = self.metrics.horizontalAdvance(words) + 12, self.line_height
        return QRectF(max(0, right - width), round(y - height / 2), width, height)

    def level(self, painter: QPainter, y: float, color: QColor, style: Qt.PenStyle = draw.SOLID) -> None:
        draw.rule(painter, color, QPointF(0, y), QPointF(self.field.right(), y), style)

    def mark_x(self, painter: QPainter, x: float, words: str) -> None:
        """Paint the crosshair's vertical line, and its label on the x axis."""
        draw.rule(painter, self.colors.faint, QPointF(x, 0), QPointF(x, self.field.bottom()), draw.DASHED)
        width = painter.fontMetrics().horizontalAdvance(words) + 12
        box = QRectF(max(0, min(x - width / 2, self.width() - width)), self.field.bottom() + 1, width, self.line_height)
        self._tags.append(box)
        draw.tag(painter, box.adjusted(0, 0, 0, 2), words, self.colors.text, self.colors.panel)

    def mark_y(self, painter: QPainter, y: float, words: str) -> None:
        self.level(painter, y, self.colors.faint, draw.DASHED)
        self.tag_y(painter, y, words, self.colors.text, self.colors.panel)

    # The pointer

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.pointer, self.touched = event.position(), True

    def leaveEvent(self, event: QEvent) -> None:
        self.pointer, self.touched = None, True


def _bottom(phrases: list[list[draw.Phrase]]) -> float:
    return max((box.bottom() for box, _, _ in chain(*phrases)), default=0)
