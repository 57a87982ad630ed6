"""Price over time: panning, zooming, following the market, and the user's orders and alerts."""

import time
from datetime import datetime
from decimal import Decimal
from functools import partial
from math import floor, log10

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QFocusEvent, QKeyEvent, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QMenu

from terminal.core.candles import DAY
from terminal.core.market import Market
from terminal.core.numbers import SECOND
from terminal.desk.session import Session
from terminal.ui.kit.click_guard import ClickGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.plot.scales import Ticks, number_ticks, time_ticks
from terminal.ui.panels.base.alert_lines import AlertLines
from terminal.ui.panels.base.layer import Layer
from terminal.ui.panels.base.order_lines import OrderLines
from terminal.ui.panels.base.position_marks import PositionMarks
from terminal.ui.panels.base.scale_layer import ScaleLayer

MOST_LEAD = 0.4  # the share of the plot that zooming may leave empty ahead of the present
ZOOM = 1.2  # a notch of the wheel
LATEST = 200 * 365 * DAY  # seconds; with 2 days after the epoch, the range that every system can turn into dates


class Timeline(Canvas):
    """x is in seconds since the epoch, and y is the price."""

    def __init__(self, context: Context, session: Session, market: Market) -> None:
        super().__init__(context, session, market)
        self.interval = 1  # seconds a bar
        self.span = 60.0  # seconds across
        self.spans = (1.0, 3600.0)  # the least and the most
        self.lead = 0.06  # while following, the share of the width that lies ahead of the present
        self.following = self.fitting = True  # time keeps up with the market; the price axis fits the data
        self.zoomed = False  # the user has chosen the span
        self.orders, self.position = OrderLines(self, self.price_at), PositionMarks(self, self.snap, self.clear_spot)
        self.alert_lines = AlertLines(self, self.price_at)
        self.scale = ScaleLayer(self, self.price_at, self.orders.act)
        self.layers: list[Layer] = [self.scale, self.alert_lines]  # the topmost first
        self.modifiers = Qt.KeyboardModifier.NoModifier  # at the last mouse event
        self._taken: Layer | None = None  # it has the press
        self._layers_seen: object = None
        self._grip: QPointF | None = None  # where a drag was last
        self._pressed = QPointF()
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)

    # Hooks

    def present(self) -> float:
        """The time that following keeps in view."""
        return self.session.now() / SECOND

    def price_range(self) -> tuple[float, float] | None:
        """The lowest and highest price between `start` and `end`. It is called once before each painting."""
        raise NotImplementedError

    def snap(self, second: float) -> tuple[float, str]:
        """Where the crosshair stands for this time, and what it reads."""
        return second, f"{self.when(second):%H:%M:%S}"

    def clear_spot(self, width: float, y: float) -> float:
        """Where a label of this width should end, so that it hides little."""
        return self.plot.width() * 0.7

    def paint_last(self, painter: QPainter) -> None:
        """Paint the last price. Its line runs only to the right of the present, so that it covers no data."""
        if last := self.market.tape.last:
            self.tag_last(painter, self.whole(last.price), self.colors.side(last.side), left=self.to_x(self.present()))

    # The view

    def when(self, second: float) -> datetime:
        return self.context.when(int(min(max(second, 2 * DAY), LATEST) * SECOND))

    def price_at(self, y: float) -> Decimal:
        """The price at this height, rounded to a tick, or to a coarser step if a pixel spans many ticks."""
        tick = self.instrument.tick
        step: Decimal = tick * 10 ** max(0, floor(log10((self.high - self.low) / self.plot.height() / float(tick))))
        return max(tick, round(self.from_y(y) / float(step)) * step)

    def arrange(self) -> None:
        if self.following:
            self.end = self.present() + self.lead * self.span
        self.start = self.end - self.span
        found = self.price_range()
        if found and self.fitting and not self.orders.engaged and not any(layer.busy for layer in self.layers):
            self._fit(*map(float, found))

    def _fit(self, low: float, high: float) -> None:
        """The axis moves only when the data nears its ends or has shrunk well inside them."""
        reach = max(high - low, 8 * float(self.instrument.tick))
        shown = self.high - self.low
        if low < self.low + 0.03 * shown or high > self.high - 0.07 * shown or shown > 1.55 * reach:
            middle = (low + high) / 2
            self.low, self.high = middle - 0.6 * reach, middle + 0.68 * reach

    def follow(self) -> None:
        self.following = self.fitting = self.touched = True

    def centre_on(self, second: float, span: float) -> None:
        self.span, self.zoomed, self.fitting = span, True, True
        self._move_to(min(second + span / 2, self.present() + span / 4), following=False)

    def pan(self, pixels: float) -> None:
        """Move the view sideways. It cannot go so far ahead that the present leaves the plot."""
        end = self.end - pixels * self.span / self.plot.width()
        self._move_to(end, following=False)

    def zoom(self, factor: float, x: float) -> None:
        """The time at `x` stays there. It goes on following if the present is still in view."""
        anchor, share = self.from_x(x), x / self.plot.width()
        self.span, self.zoomed = min(max(self.span * factor, self.spans[0]), self.spans[1]), True
        end = anchor + (1 - share) * self.span
        if self.following:  # or zooming out would fill the plot with the empty future
            end = min(end, self.present() + max(self.lead, MOST_LEAD) * self.span)
        self._move_to(end, following=self.following and end >= self.present())

    def _move_to(self, end: float, following: bool) -> None:
        present = self.present()
        self.end = min(max(end, 2 * DAY + self.span), present + 0.8 * self.span)
        self.start, self.following, self.touched = self.end - self.span, following, True
        if following:
            self.lead = (self.end - present) / self.span

    def stretch(self, factor: float, y: float) -> None:
        anchor, shown = self.from_y(y), self.high - self.low
        factor = min(max(factor, 4 * float(self.instrument.tick) / shown), max(1, 4 * abs(self.high) / shown))
        self.low, self.high = anchor - (anchor - self.low) * factor, anchor + (self.high - anchor) * factor
        self.fitting, self.touched = False, True

    # Painting

    def ticks(self) -> tuple[Ticks, Ticks]:
        rows = self.plot.height() / (2 * self.line_height)
        prices = number_ticks(max(0, self.low), max(0, self.high), rows, float(self.instrument.tick))
        most = min(self.plot.width() / (4.4 * self.line_height), self.span / self.interval * 1.001)
        times = time_ticks(self.start, self.end, most, self.when)
        return times, [(price, self.price_text(price)) for price in prices]

    def place_marks(self) -> None:
        self.orders.place()
        self.position.place()

    def obstacles(self) -> list[QRectF]:
        return [line.label for line in self.orders.lines]

    def refresh(self) -> None:
        if (seen := [layer.signature() for layer in self.layers]) != self._layers_seen:
            self._layers_seen, self.touched = seen, True
        super().refresh()

    def tag_last(self, painter: QPainter, price: float, color: QColor, below: str = "", left: float = 0) -> None:
        """Paint a price's line and tag. If the price is out of range, its tag stays at that end of the axis."""
        y, height = self.to_y(price), self.line_height
        color = color if self.market.book.live else self.colors.muted
        if 0 <= y <= self.plot.bottom():
            right = self.plot.right()
            draw.rule(painter, color, QPointF(min(max(left, 0), right), y), QPointF(right, y), draw.DOTTED)
        y = self.tag_height(price, bool(below))
        self.tag_y(painter, y, self.price_text(price), color)
        if below:
            self.tag_y(painter, y + height - 1, below, color)

    def tag_height(self, price: float, double: bool) -> float:
        height = self.line_height
        return min(max(self.to_y(price), height / 2), self.plot.bottom() - height * (1.5 if double else 0.5))

    def paint_overlay(self, painter: QPainter) -> None:
        for layer in reversed(self.layers):
            layer.paint_overlay(painter)

    def paint_marks(self, painter: QPainter) -> None:
        corner = QRectF(self.field.bottomRight(), QPointF(self.width(), self.height()))
        if self.exposes(corner):
            zone = "UTC" if self.context.settings.time_zone == "utc" else "Local"
            draw.text(painter, self.colors.faint, corner, zone)
        for layer in reversed(self.layers):
            layer.paint(painter)
        self.paint_last(painter)
        hover = self.hover
        if hover is not None and self.orders.engaged and not self.layer_at(hover):
            hover = None
        if hover is not None:
            second, words = self.snap(self.from_x(hover.x()))
            self.mark_x(painter, self.to_x(second), words)
        self.position.paint(painter)
        self.orders.paint(painter)
        for layer in self.layers:
            layer.paint_axis(painter)
        if hover is not None and self.plot.contains(hover) and not any(layer.busy for layer in self.layers):
            self.mark_y(painter, hover.y(), self.instrument.price_text(self.price_at(hover.y())))

    # Input

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.WindowActivate:
            self.orders.activated_at = time.monotonic()
        return super().event(event)

    def layer_at(self, at: QPointF) -> Layer | None:
        """The layer that a press there would go to. They come after an order's label, and before its bare line."""
        if self.placeholder() or self.orders.held:
            return None
        if exclusive := next((layer for layer in self.layers if layer.exclusive), None):
            return exclusive if exclusive.busy or self.plot.contains(at) else None
        if self.orders.is_label(at):
            return None
        return next((layer for layer in self.layers if layer.cursor_at(at) is not None), None)

    def _let_go(self) -> None:
        self.orders.let_go()
        for layer in self.layers:
            layer.let_go()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        self.pointer, self.modifiers, self.touched = at, event.modifiers(), True
        if event.button() is not Qt.MouseButton.LeftButton:
            self._let_go()
            if event.button() is Qt.MouseButton.MiddleButton:
                self.follow()
            return
        self._taken = self.layer_at(at)
        for layer in self.layers:
            if layer is not self._taken:
                layer.pressed_elsewhere()
        if self._taken:
            self._taken.press(at)
        elif any(layer.exclusive for layer in self.layers) or not self.orders.press(at):
            self._grip = self._pressed = at

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        at, self.modifiers = event.position(), event.modifiers()
        if self._taken and event.buttons():
            self._taken.move(at)
            return
        if self._grip is None:
            on_axis = Qt.CursorShape.SizeVerCursor if at.x() > self.field.right() else Qt.CursorShape.SizeHorCursor
            elsewhere = Qt.CursorShape.CrossCursor if self.field.contains(at) else on_axis
            layer = self.layer_at(at)
            if layer and layer.busy:
                layer.move(at)
            self.setCursor((layer.cursor_at(at) if layer else self.orders.move(at)) or elsewhere)
            return
        moved, self._grip = at - self._grip, at
        if self._pressed.x() > self.field.right():
            self.stretch(1.005 ** moved.y(), self.plot.center().y())
        elif self._pressed.y() > self.field.bottom():
            self.zoom(1.005 ** moved.x(), self.plot.width() * (1 - self.lead))
        else:
            if not self.following or abs(at.x() - self._pressed.x()) > 3:
                self.pan(at.x() - self._pressed.x() if self.following else moved.x())
            self.fitting &= abs(at.y() - self._pressed.y()) < 3 * self.line_height
            if not self.fitting:
                shift = moved.y() * (self.high - self.low) / self.plot.height()
                self.low, self.high = self.low + shift, self.high + shift

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() is Qt.MouseButton.LeftButton:
            taken, self._taken, self._grip, self.touched = self._taken, None, None, True
            (taken or self.orders).release(event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Ignore a second and a third press: they would cancel whichever order took the place of the first."""
        ClickGuard(event.globalPosition().toPoint())
        if event.button() is Qt.MouseButton.LeftButton and (layer := self.layer_at(event.position())):
            layer.double_click(event.position())
        elif event.button() is Qt.MouseButton.LeftButton and event.position().x() > self.field.right():
            self.fitting = self.touched = True
        elif event.position().y() > self.field.bottom():
            self.follow()
        elif event.button() is Qt.MouseButton.LeftButton and not self.orders.engaged:
            self._grip = self._pressed = event.position()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self._let_go()

    def wheelEvent(self, event: QWheelEvent) -> None:
        at, turn = event.position(), event.angleDelta()
        if self.orders.held:
            return
        if at.x() > self.field.right() or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.stretch(ZOOM ** (-turn.y() / 120), at.y())
        elif abs(turn.x()) > abs(turn.y()):
            self.pan(turn.x() / 2)
        else:
            self.zoom(ZOOM ** (-turn.y() / 120), at.x())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, width = event.key(), self.plot.width()
        if key == Qt.Key.Key_Escape and (self.orders.held or self.alert_lines.busy):
            self._let_go()
        elif any(layer.key(event) for layer in self.layers):
            self.touched = True
        elif key in (Qt.Key.Key_Left, Qt.Key.Key_Right):
            self.pan(width / 8 if key == Qt.Key.Key_Left else -width / 8)
        elif key in (Qt.Key.Key_Plus, Qt.Key.Key_Equal, Qt.Key.Key_Minus):
            self.zoom(ZOOM if key == Qt.Key.Key_Minus else 1 / ZOOM, width * (1 - self.lead))
        elif key in (Qt.Key.Key_Space, Qt.Key.Key_End):
            self.follow()
        else:
            event.ignore()

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        at = QPointF(event.pos())
        if self.placeholder():
            return
        layers = [layer for layer in self.layers if layer.exclusive or not self.orders.is_label(at)]
        if not any(layer.offer(at, event.globalPos()) for layer in layers) and self.plot.contains(at):
            self.orders.offer(self.price_at(at.y()), event.globalPos(), partial(self._extend, at))

    def _extend(self, at: QPointF, menu: QMenu) -> None:
        menu.addSeparator()
        for layer in self.layers:
            layer.extend(menu, at)
