"""Making, choosing, moving and deleting drawings with the pointer and the keys. Nothing here can reach an order."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter, QPen
from PySide6.QtWidgets import QMenu

from terminal.core.candle_table import CLOSE, OPEN
from terminal.core.drawings import ONE_POINT, Drawing, Point, Tool
from terminal.core.errors import Refused
from terminal.core.indicators import Floats
from terminal.desk.notices import Topic
from terminal.ui.kit.click_guard import ClickGuard
from terminal.ui.kit.glyphs import swatch
from terminal.ui.kit.plot.sheet import Sheet
from terminal.ui.kit.prompts import shown
from terminal.ui.kit.theme import mix
from terminal.ui.kit.widgets import popup_menu, submenu
from terminal.ui.panels.base.layer import DRAG, REACH, Layer
from terminal.ui.panels.base.timeline import Timeline
from terminal.ui.panels.chart.forms import TOOLS, DrawingForm
from terminal.ui.panels.chart.shapes import Shapes, place

MAGNET = 10  # pixels from a candle's open, high, low or close within which a point snaps to it
MOST_TAGS = 20  # of levels on the price axis: the newest
FEW = 5  # drawings; the picture of more is kept
HANDLE = 4  # a handle's radius
Key, Modifier = Qt.Key, Qt.KeyboardModifier


class Grip(NamedTuple):
    drawing: Drawing  # as it was at the press
    handle: int | None  # None for the whole of it


class DrawingLayer(Layer):
    def __init__(self, canvas: Timeline, candle_at: Callable[[float], Floats | None] = lambda second: None) -> None:
        """`candle_at` gives the bar that is drawn for a second, on a canvas that has candles to snap to."""
        self.tool: Tool | None = None  # the next press begins one of these
        self.snapping = True
        self.draft: Drawing | None = None  # being made or moved, and not yet stored
        self._canvas, self._candle_at = canvas, candle_at
        self._store, self._pair = canvas.context.desk.drawings, canvas.instrument.pair
        self._shapes, self._sheet = Shapes(canvas, ()), Sheet()
        self._chosen = ""  # the id of the selected one
        self._grip: Grip | None = None
        self._pressed = QPointF()  # where the draft was begun or taken

    @property
    def selected(self) -> Drawing | None:
        return next((each for each in self._store.on(self._pair) if each.id == self._chosen), None)

    @property
    def exclusive(self) -> bool:
        return self.tool is not None or self._canvas.modifiers == Modifier.ShiftModifier

    @property
    def busy(self) -> bool:
        return bool(self.draft or self._grip)

    @property
    def count(self) -> int:
        return len(self._store.on(self._pair))

    @property
    def can_undo(self) -> bool:
        return self._store.can_undo(self._pair)

    @property
    def can_redo(self) -> bool:
        return self._store.can_redo(self._pair)

    def signature(self) -> object:
        return self._store.version, self._chosen, self.draft

    def choose_tool(self, tool: Tool | None) -> None:
        self.let_go()
        self.tool, self._chosen, self._canvas.touched = tool, "", True
        self._canvas.setFocus()

    def delete_selected(self) -> None:
        if drawing := self.selected:
            self.let_go()
            self._store.remove(drawing)

    def delete_all(self) -> None:
        self._store.clear(self._pair)

    def undo(self) -> None:
        if self.busy:
            self.let_go()
        else:
            self._store.undo(self._pair)

    def redo(self) -> None:
        self._store.redo(self._pair)

    # The pointer

    def cursor_at(self, at: QPointF) -> Qt.CursorShape | None:
        if self.exclusive:
            return Qt.CursorShape.CrossCursor
        if grip := self._grip_at(at):
            level = grip.drawing.tool == "level"
            whole = Qt.CursorShape.SizeVerCursor if level else Qt.CursorShape.PointingHandCursor
            return whole if grip.handle is None else Qt.CursorShape.SizeAllCursor
        return None

    def press(self, at: QPointF) -> None:
        if self.exclusive and self.draft:  # the second of two clicks
            self.move(at)
        elif self.exclusive:
            self.tool, self._pressed, self._chosen = self.tool or "measure", at, ""
            point = self._point_at(at)
            self.draft = Drawing(
                pair=self._pair,
                tool=self.tool,
                time=point.time,
                price=point.price,
                end_time=None if self.tool in ONE_POINT else point.time,
                end_price=None if self.tool in ONE_POINT else point.price,
                color=TOOLS[self.tool].color,
            )
        elif grip := self._grip_at(at):
            self._grip, self._pressed, self._chosen = grip, at, grip.drawing.id

    def move(self, at: QPointF) -> None:
        canvas, grip = self._canvas, self._grip
        if grip and (self.draft or (at - self._pressed).manhattanLength() >= DRAG):
            if grip.handle is not None or grip.drawing.tool == "level":
                self.draft = grip.drawing.with_handle(grip.handle or 0, self._point_at(at))
            else:
                (now, _), (then, _) = (canvas.snap(canvas.from_x(each.x())) for each in (at, self._pressed))
                rise = canvas.price_at(at.y()) - canvas.price_at(self._pressed.y())
                self.draft = grip.drawing.shifted(round((now - then) * 1000), rise)
        elif self.draft:
            self.draft = self.draft.with_handle(len(self.draft.points) - 1, self._point_at(at))

    def release(self, at: QPointF) -> None:
        draft, grip = self.draft, self._grip
        if draft and not grip and draft.tool not in ONE_POINT:
            travelled = (at - self._pressed).manhattanLength() >= 2 * DRAG
            if not travelled or draft.points[0] == draft.points[1]:
                return  # a click has fixed its first point, and the next will fix its second
        self.let_go()
        if draft and not grip:
            self.tool = None
            ClickGuard(self._canvas.mapToGlobal(at.toPoint()))  # a bounce of the button could reach an order's label
        if draft and draft.tool == "note" and not grip:
            self._edit(draft)
        elif draft:
            self._put(draft)

    def double_click(self, at: QPointF) -> None:
        if not self.exclusive and (grip := self._grip_at(at)):
            self._edit(grip.drawing)

    def pressed_elsewhere(self) -> None:
        self._chosen = ""

    def let_go(self) -> None:
        self.draft = self._grip = None

    def key(self, event: QKeyEvent) -> bool:
        key, keys = event.key(), QKeySequence.StandardKey
        if key == Key.Key_Escape and (self.tool or self.busy or self._chosen):
            self.choose_tool(None)
        elif key in (Key.Key_Delete, Key.Key_Backspace) and self.selected:
            self.delete_selected()
        elif event.matches(keys.Undo):
            self.undo()
        elif event.matches(keys.Redo) or (key, event.modifiers()) == (Key.Key_Y, Modifier.ControlModifier):
            self.redo()
        else:
            return False
        return True

    def _grip_at(self, at: QPointF) -> Grip | None:
        if not self._canvas.plot.contains(at):
            return None
        under = self._shapes.at(at)
        for drawing in (self.selected, under):
            if drawing and drawing.tool != "level":
                for number, handle in enumerate(drawing.handles):
                    if (place(self._canvas, handle) - at).manhattanLength() <= HANDLE + REACH:
                        return Grip(drawing, number)
        return Grip(under, None) if under else None

    def _point_at(self, at: QPointF) -> Point:
        """In the middle of a candle; and on its open, high, low or close if one is near."""
        canvas, tick = self._canvas, self._canvas.instrument.tick
        x, y = min(max(at.x(), 0), canvas.plot.right()), min(max(at.y(), 0), canvas.plot.bottom())
        second, price = canvas.snap(canvas.from_x(x))[0], canvas.price_at(y)
        candle = self._candle_at(second)
        if candle is not None and self.snapping != bool(canvas.modifiers & Modifier.ControlModifier):
            nearest = min(candle[OPEN : CLOSE + 1], key=lambda each: abs(canvas.to_y(each) - y))
            if abs(canvas.to_y(nearest) - y) <= MAGNET:
                price = max(1, round(nearest / float(tick))) * tick
        return Point(max(0, round(second * 1000)), price)

    def _put(self, drawing: Drawing) -> None:
        try:
            self._store.put(drawing)
        except Refused as refusal:
            self._canvas.session.post(Topic.REFUSAL, str(refusal), warn=True)
        self._chosen = drawing.id

    # Menus and the form

    def offer(self, at: QPointF, on_screen: QPoint) -> bool:
        if self.tool:
            self.choose_tool(None)
            return True
        if not (grip := self._grip_at(at)):
            return False
        canvas, drawing = self._canvas, grip.drawing
        menu, self._chosen = popup_menu(canvas), drawing.id
        menu.addAction("Edit…", partial(self._edit, drawing))
        if drawing.tool != "measure":
            colors = submenu(menu, "Colour")
            for name, color in canvas.context.theme.links.items():
                colors.addAction(swatch(color), name.capitalize(), partial(self._put, replace(drawing, color=name)))
        if drawing.tool == "level":
            canvas.alert_lines.alerts.offer_new(menu, drawing.price)
            copy = partial(canvas.context.price_chosen.emit, canvas.session.account.name, self._pair, drawing.price)
            menu.addAction(f"Copy {canvas.instrument.price_text(drawing.price)} to order entry", copy)
        menu.addSeparator()
        menu.addAction(f"Delete {TOOLS[drawing.tool].name}\tDel", partial(self._store.remove, drawing))
        menu.popup(on_screen + QPoint(2, 2))
        return True

    def extend(self, menu: QMenu, at: QPointF) -> None:
        price = self._canvas.price_at(at.y())
        level = Drawing(pair=self._pair, tool="level", time=self._point_at(at).time, price=price)
        menu.addAction(f"Draw level at {self._canvas.instrument.price_text(price)}", partial(self._put, level))

    def _edit(self, drawing: Drawing) -> None:
        async def ask() -> None:
            form = DrawingForm(window, canvas.context.theme, canvas.instrument, drawing)
            if await shown(form):
                self._put(form.drawing)

        canvas, window = self._canvas, self._canvas.window()
        canvas.context.run(ask())

    # Painting

    def paint_overlay(self, painter: QPainter) -> None:
        canvas, without = self._canvas, self.draft.id if self.draft and self._grip else ""
        if self._shapes.drawings is not (drawings := self._store.on(self._pair)):
            self._shapes = Shapes(canvas, drawings)
        paint = partial(self._shapes.paint, without=without)
        if len(drawings) > FEW:
            self._sheet.paint(painter, canvas, (self._shapes, without, canvas.view, canvas.interval), paint)
        else:
            self._sheet.clear()
            paint(painter)

    def paint(self, painter: QPainter) -> None:
        canvas, hover = self._canvas, self._canvas.hover
        painter.setClipRect(canvas.plot)
        for drawing in self._active():
            if drawing is self.draft or drawing.id in self._shapes.bare:
                Shapes(canvas, [drawing]).paint(painter)
            points = [place(canvas, handle) for handle in drawing.handles]
            if drawing.tool == "level":
                points = [QPointF(canvas.plot.width() * 0.75, round(points[0].y()))]
            self._paint_handles(painter, drawing.color, points)
        if self.tool and not self.draft and hover is not None and canvas.plot.contains(hover):
            self._paint_handles(painter, TOOLS[self.tool].color, [place(canvas, self._point_at(hover))])
        painter.setClipping(False)

    def paint_axis(self, painter: QPainter) -> None:
        for drawing in self._active():
            for point in drawing.points:
                self._tag(painter, drawing, point.price, active=True)
        for level in self._shapes.levels[: -MOST_TAGS - 1 : -1]:
            self._tag(painter, level, level.price, active=False)

    def _active(self) -> list[Drawing]:
        """Those that show their handles."""
        hover = self._canvas.hover
        if self.draft or self.tool:
            return [self.draft] if self.draft else []
        aimed = self._shapes.at(hover) if hover is not None and self._canvas.layer_at(hover) is self else None
        return list(filter(None, {self.selected, aimed}))

    def _paint_handles(self, painter: QPainter, color: str, points: list[QPointF]) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(self._canvas.context.theme.links[color], 1.5))
        painter.setBrush(self._canvas.colors.panel)
        for point in filter(self._canvas.plot.contains, points):
            painter.drawEllipse(QRectF(point.x() - HANDLE + 0.5, point.y() - HANDLE + 0.5, 2 * HANDLE, 2 * HANDLE))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)

    def _tag(self, painter: QPainter, drawing: Drawing, price: Decimal, *, active: bool) -> None:
        canvas, color = self._canvas, self._canvas.context.theme.links[drawing.color]
        y = canvas.to_y(float(price))
        if 0 <= y <= canvas.plot.bottom() and (canvas.is_free(y) or drawing is self.draft):
            fill, ink = (color, None) if active else (mix(canvas.colors.panel, color, 0.18), color)
            canvas.tag_y(painter, y, canvas.instrument.price_text(price), fill, ink)
