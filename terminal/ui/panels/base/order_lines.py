"""The user's orders on a chart: lines to drag and cancel, and a menu that places them."""

import time
from collections.abc import Callable, Collection
from decimal import Decimal
from functools import partial
from itertools import chain, product, takewhile
from math import inf

import numpy as np
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QRegion
from PySide6.QtWidgets import QMenu

from terminal.core.indicators import Floats
from terminal.core.instrument import Side
from terminal.core.notation import written
from terminal.core.numbers import ZERO
from terminal.core.orders import Order, OrderType, Terms
from terminal.ui.kit.click_guard import PopupGuard
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.plot.sheet import Sheet
from terminal.ui.kit.theme import fade
from terminal.ui.kit.widgets import button_text, popup_menu, submenu
from terminal.ui.ordering.exits import Exits
from terminal.ui.ordering.intents import Intent, Intents, level_of
from terminal.ui.ordering.kinds import summary, without_level
from terminal.ui.ordering.legs import Leg, Working, cancel_words
from terminal.ui.ordering.menus import add_intents, add_words
from terminal.ui.ordering.one_click import WAKING
from terminal.ui.ordering.sending import cancel_drawn, carry_out, refuse
from terminal.ui.panels.base.order_labels import Levels, Line, Look

REACH = 4  # pixels from a line within which it can be taken, and by which it must move to be dragged
FEW = 5  # orders; the picture of more is kept
LISTED = 15  # the most orders that a merged label's menu names


class OrderLines:
    def __init__(self, canvas: Canvas, price_at: Callable[[float], Decimal]) -> None:
        """`price_at` gives the price that an order gets at a height on the canvas."""
        self._price_at = price_at
        self.armed = False
        self.lines: list[Line] = []
        self.held: Line | None = None  # the mouse went down on it
        self.dragged: Intent | None = None
        self.menu: QMenu | None = None
        self._canvas, self._session, self._pair = canvas, canvas.session, canvas.instrument.pair
        self._intents = Intents(canvas.session, canvas.market)
        self.activated_at = 0.0  # when the window last became active
        self._pressed = QPointF()
        self._travelled = self._waking = False  # since the press, and at it
        self._asking: dict[str, tuple[Order, Terms]] = {}  # by order key: moves that wait for the user's answer
        self._version: object = None
        self._placed: object = None  # the version and the view for which `lines` are laid out
        self._sheet = Sheet()
        self.exits, self._working = Exits(canvas.session, canvas.market), Working(canvas.session, self._pair)
        self._levels = Levels(self._working)
        self._unplaced: list[Order] = []
        self._amending: dict[str, tuple[Order, Terms]] = {}
        self._offered = ZERO  # the menu's price

    @property
    def engaged(self) -> bool:
        """The user is aiming at an order or a price, so the price axis must stand still."""
        pointer = self._canvas.pointer
        return bool(self.held or self.menu or (pointer is not None and self._line_at(pointer)))

    def is_label(self, at: QPointF) -> bool:
        return any(line.box.contains(at) for line in self.lines)

    def signature(self) -> object:
        return self._working.version, tuple(self._asking)

    @property
    def waking(self) -> bool:
        """The window has only just become active, so a click or a key may be meant for another."""
        return not self._canvas.isActiveWindow() or time.monotonic() - self.activated_at < WAKING

    def act(self, intent: Intent, *, ask: bool = False) -> None:
        canvas = self._canvas
        canvas.context.run(carry_out(canvas.window(), self._session, intent, confirm=ask or not self.armed))

    def close(self) -> None:
        self.armed = False
        self.let_go()
        if self.menu:
            self.menu.close()

    # Gestures

    def press(self, at: QPointF) -> bool:
        self.held, self._pressed, self._travelled = self._line_at(at), at, False
        self._waking = self.waking
        return self.held is not None

    def move(self, at: QPointF) -> Qt.CursorShape | None:
        """The cursor to show, if the pointer is on an order."""
        line = self.held or self._line_at(at)
        if line is None:
            return None
        self._travelled |= (at - self._pressed).manhattanLength() >= REACH
        if line.merged or line.cross.contains(self._pressed if self.held else at):
            return Qt.CursorShape.PointingHandCursor
        if self.held:
            away = abs(at.y() - self._pressed.y()) >= REACH and self._canvas.plot.contains(at)
            self.dragged = self._intents.move(line.order, self._price_at(at.y())) if away else None
        return Qt.CursorShape.SizeVerCursor if line.order.changeable else Qt.CursorShape.PointingHandCursor

    def release(self, at: QPointF) -> None:
        line, intent = self.held, self.dragged
        self.let_go()
        clicked = not self._travelled and (at - self._pressed).manhattanLength() < REACH
        if line and line.merged:
            if clicked:
                self._offer_cancel(line.orders, self._canvas.mapToGlobal(at.toPoint()))
        elif (line and line.cross.contains(self._pressed) and line.cross.contains(at)) or (
            line and clicked and line.label.contains(self._pressed) and not self._waking
        ):
            self._cancel(line.order)
        elif line and clicked:
            self._offer_cancel(line.orders, self._canvas.mapToGlobal(at.toPoint()))
        elif line and intent and intent.refused:
            refuse(self._session, intent)
        elif line and intent and intent.terms and intent.terms != line.order.terms:
            self._canvas.context.run(self._amend(intent, intent.terms, confirm=not self.armed))

    def let_go(self) -> None:
        self.held = self.dragged = None
        self._canvas.touched = True

    def offer(self, price: Decimal, at: QPoint, extend: Callable[[QMenu], None]) -> None:
        """A menu in which each item is the very order that it sends. `extend` adds what is no order."""
        canvas, session = self._canvas, self._session
        menu = self.menu = popup_menu(canvas)
        self._offered, canvas.touched = price, True
        menu.aboutToHide.connect(self._menu_closed)
        heading = f"{session.account.name} · {session.account.mode} · {'sends at once' if self.armed else 'asks first'}"
        menu.addAction(button_text(heading)).setEnabled(False)  # so that no order lies under the pointer
        if obstacle := session.checks.obstacle(self._pair):
            add_words(menu, obstacle)
        else:
            resting = Side.BUY if price < (canvas.market.mid or price) else Side.SELL
            side, other = (resting, resting.opposite) if session.capabilities.rests else (resting.opposite, resting)
            presets = range(len(session.settings.presets_for(self._pair).sizes))
            limits = [self._intents.limit(side, price, preset) for preset in presets]
            by_risk = side is Side.BUY and session.settings.bracket and session.settings.bracket.risk
            add_intents(menu, limits[:1] if by_risk else limits, self.act)
            menu.addSeparator()
            stop = "stop" if OrderType.STOP in session.capabilities.order_types else "stop-limit"
            for title, make in ((stop, self._intents.stop), ("limit, across the spread", self._intents.limit)):
                intents = [make(other, price, preset) for preset in presets]
                if not all(intent.refused for intent in intents):
                    inner = menu.addMenu(f"{other.capitalize()} {title}")
                    PopupGuard(inner)
                    add_intents(inner, intents, self.act)
            line = self._line_at(QPointF(canvas.mapFromGlobal(at)))
            if intents := self.exits.chases(list(line.orders[:LISTED]) if line else []) + self.exits.at(price):
                menu.addSeparator()
                add_intents(menu, intents, self.act, why=True)
            if session.positions.held(self._pair):
                sales = [self.exits.flatten(percent) for percent in (100, 75, 50, 25)]
                add_intents(submenu(menu, "Flatten, or sell a part"), sales, self.act, why=True)
        menu.addSeparator()
        for order in without_level(session.ledger.on(self._pair)):
            menu.addAction(button_text(f"Cancel: {order.terms}"), partial(self._cancel, order))
        copy = menu.addAction(f"Copy {written(price)} to order entry")
        copy.triggered.connect(lambda: canvas.context.price_chosen.emit(session.account.name, self._pair, price))
        extend(menu)
        menu.popup(at + QPoint(2, 2))

    def _offer_cancel(self, orders: tuple[Order, ...], at: QPoint) -> None:
        """Offer the cancel in a menu: a click on the line itself may be meant for the chart behind it."""
        menu = popup_menu(self._canvas)
        distinct = list({order.key: order for order in orders}.values())  # an OCO order has two lines
        for order in distinct[:LISTED]:
            menu.addAction(button_text(cancel_words(order)), partial(self._cancel, order))
        if len(distinct) > 1:
            menu.addSeparator()
            menu.addAction(f"Cancel these {written(len(distinct))} orders", partial(self._cancel_these, distinct))
        menu.popup(at + QPoint(2, 2))

    def _cancel(self, order: Order) -> None:
        if isinstance(order, Leg):
            self._cancel_these([order])
        else:
            self._canvas.context.run(self._session.canceling.cancel(order))

    def _cancel_these(self, orders: list[Order]) -> None:
        self._canvas.context.run(cancel_drawn(self._session, orders))

    def _menu_closed(self) -> None:
        self.menu, self._canvas.touched = None, True

    async def _amend(self, intent: Intent, terms: Terms, *, confirm: bool) -> None:
        order = intent.orders[0]
        self._asking[order.key] = order, terms
        try:
            await carry_out(self._canvas.window(), self._session, intent, confirm=confirm)
        finally:
            self._asking.pop(order.key, None)
            self._canvas.touched = True

    def _line_at(self, at: QPointF) -> Line | None:
        if not self._canvas.plot.contains(at) or self._canvas.placeholder():
            return None
        labelled = (line for line in self.lines if line.box.contains(at))
        near = [line for line in self.lines if line.distance(at.y()) <= REACH]
        return next(labelled, None) or min(near, key=lambda line: line.distance(at.y()), default=None)

    # Painting

    def place(self) -> None:
        canvas, working = self._canvas, self._working
        if working.version != self._version:
            working.refresh()
            orders, self._version = working.orders, working.version
            self._levels, self._unplaced = Levels(working), without_level(orders)
            self._amending = {order.key: (order, order.amending) for order in orders if order.amending}
        if (placed := (self._version, canvas.view)) != self._placed:
            self._placed, self.lines = placed, self._levels.lay_out(canvas)

    def paint(self, painter: QPainter) -> None:
        canvas, pointer = self._canvas, self._canvas.pointer
        with draw.sparing(painter, self._behind_legend()):
            if len(self._levels.orders) > FEW:
                self._sheet.paint(painter, canvas, self._placed, self._paint_orders)
            else:
                self._sheet.clear()
                self._paint_orders(painter)
        free_from = -inf
        for line in self.lines:
            if pointer is not None and not self.dragged and line.box.contains(pointer):
                self._paint_cross(painter, line, canvas.colors.text, canvas.colors.panel)
            if line.y >= free_from and canvas.is_free(line.y):  # the last price matters more; the label has the order's
                canvas.outline_y(painter, line.y, canvas.instrument.price_text(line.level), self._color(line.looks))
                free_from = line.y + canvas.line_height - 1
        for order, terms in (self._asking | self._amending).values():
            self._paint_ghost(painter, level_of(terms, order), "Moving here", canvas.colors.side(terms.side))
        if self.menu:
            self._paint_ghost(painter, self._offered, "New order", canvas.colors.text)
        if intent := self.dragged:
            alarming = intent.refused or intent.crosses
            color = canvas.colors.warning if alarming else canvas.colors.text
            self._paint_ghost(painter, intent.price, intent.note if alarming else intent.text, color)

    def _behind_legend(self) -> QRegion:
        """Where the lines pass behind the legend. A label is never hidden, since a click on it cancels."""
        boxes, region = list(chain(*self._canvas.legend_boxes)), QRegion()
        bottom = max((box.bottom() for box in boxes), default=0)
        near = list(takewhile(lambda line: line.box.top() < bottom, self.lines))
        for line, box in product(near, boxes):
            region += (box & QRectF(0, line.y - 1, box.right(), line.bottom - line.y + 3)).toRect()
        for line in near:
            region -= line.box.toAlignedRect()
        return region

    def _paint_orders(self, painter: QPainter) -> None:
        canvas, right = self._canvas, self._canvas.field.right()
        for y, look in self._levels.rules(canvas):
            style = draw.DASHED if look.status else draw.DOTTED if look.trigger or look.watched else draw.SOLID
            if style is draw.SOLID:
                draw.rects(painter, self._color({look}), 0 * y, y, right + 1, 1)
            else:
                draw.lines(painter, QPen(self._color({look}), 1, style), np.array([0 * y, y, 0 * y + right, y]))
        for low, high in self._working.ties:
            self._paint_tie(painter, canvas.to_y(float(high)), canvas.to_y(float(low)))
        self._paint_counts(painter, canvas.to_y(self._levels.prices), self._unplaced)
        for line in self.lines:
            self._paint_label(painter, line)

    def _paint_tie(self, painter: QPainter, top: float, bottom: float) -> None:
        """A rail down the left edge joins a bracket's legs."""
        plot, accent = self._canvas.plot, self._canvas.colors.accent
        for left, width, color in ((0, 8, fade(accent, 0.15)), (3, 2, accent)):
            painter.fillRect(QRectF(left, top, width, bottom - top).intersected(plot), color)

    def _paint_counts(self, painter: QPainter, heights: Floats, unplaced: list[Order]) -> None:
        """Paint how many orders are out of view.

        They are painted before the labels, so they never hide one that a click would cancel.
        """
        canvas, plot = self._canvas, self._canvas.plot
        for arrow, count, top in (
            ("↑", int((heights < 0).sum()), 2 * canvas.line_height + 4),
            ("↓", int((heights > plot.bottom()).sum()), plot.bottom() - canvas.line_height - 2),
        ):
            if count:
                words = f"{arrow} {written(count)} order{'s' if count > 1 else ''}"
                box = canvas.words_box(words, plot.width() * 0.6, top + canvas.line_height / 2)
                draw.tag(painter, box, words, canvas.colors.hover, canvas.colors.text)
        if unplaced:
            words = f"No line: {summary(unplaced)}. Right-click to cancel"
            box = canvas.words_box(words, 0, 3.5 * canvas.line_height + 6).translated(8, 0)
            draw.tag(painter, box, words, canvas.colors.hover, canvas.colors.warning)

    def _color(self, looks: Collection[Look]) -> QColor:
        colors, sides = self._canvas.colors, {Side.BUY if look.wins else look.side for look in looks}
        if any(look.status == "unknown" or look.troubled for look in looks):
            return colors.warning
        return colors.side(sides.pop()) if len(sides) == 1 else colors.muted

    def _paint_label(self, painter: QPainter, line: Line) -> None:
        """As on the ladder: solid while it rests in the book, outlined while it waits for a trigger."""
        colors, color = self._canvas.colors, self._color(line.looks)
        painter.fillRect(line.box, color)
        if all((look.trigger or look.watched) and not look.troubled for look in line.looks):
            draw.tag(painter, line.label.adjusted(1, 1, -1, -1), line.words, colors.panel, color)
        else:
            draw.text(painter, colors.on_colour, line.label, line.words)
        self._paint_cross(painter, line, colors.panel, color)

    def _paint_cross(self, painter: QPainter, line: Line, fill: QColor, ink: QColor) -> None:
        draw.tag(painter, line.cross.adjusted(1, 1, 0, -1), "▾" if line.merged else "×", fill, ink)

    def _paint_ghost(self, painter: QPainter, price: Decimal | None, words: str, color: QColor) -> None:
        canvas = self._canvas
        if price and 0 <= (y := canvas.to_y(float(price))) <= canvas.plot.bottom():
            canvas.level(painter, y, fade(color, 0.7), draw.DASHED)
            draw.tag(painter, canvas.words_box(words, canvas.plot.right() - 8, y), words, canvas.colors.hover, color)
            canvas.outline_y(painter, y, canvas.instrument.price_text(price), color)
