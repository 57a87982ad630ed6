"""The ladder's widget: it passes the mouse to `Gestures`, and repaints the parts of a frame that have changed."""

import time

from PySide6.QtCore import QEvent, QRect, QSize, Qt, Signal
from PySide6.QtGui import (
    QEnterEvent,
    QFontMetrics,
    QHelpEvent,
    QHideEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QWheelEvent,
)
from PySide6.QtWidgets import QApplication, QWidget

from terminal.desk.storage.accounts import Mode
from terminal.ui.kit.click_guard import ClickGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.number_format import units_text
from terminal.ui.kit.widgets import tip
from terminal.ui.ordering.intents import Act, Intent
from terminal.ui.ordering.one_click import WAKING
from terminal.ui.panels.ladder.columns import Grid
from terminal.ui.panels.ladder.gestures import Gestures, Preview
from terminal.ui.panels.ladder.marks import Marks
from terminal.ui.panels.ladder.model import Frame, LadderModel
from terminal.ui.panels.ladder.overlay import OverlayPainter
from terminal.ui.panels.ladder.painter import RowPainter
from terminal.ui.panels.ladder.status import Status, describe

NOTCH, ROWS_A_NOTCH = 120, 3  # the wheel's angle for one notch, in eighths of a degree

Button, Modifier = Qt.MouseButton, Qt.KeyboardModifier
KNOWN = Modifier.ShiftModifier | Modifier.ControlModifier


class LadderView(QWidget):
    # An Intent, and whether it may go without a question. Nothing else leaves the widget.
    meant = Signal(object, bool)

    def __init__(self, context: Context, model: LadderModel) -> None:
        super().__init__()
        self.model, self._context = model, context
        self.armed = False
        self.draws_scale = False  # the next drag does, as one with Ctrl always would
        self.asking: Intent | None = None  # what a question is open about; the axis holds still behind it
        self.frame: Frame | None = None
        self.preview: Preview | None = None
        self.status = Status("")
        self._seen: object = None
        self._refreshed: object = None
        self._summary: object = None
        self._border = False
        self._wheel = 0
        self._away, self._away_at = False, 0.0  # the window was inactive, or under a popup, at the last look
        self._double_at = 0.0
        self._armed_at_press = self._waking_press = False
        self._price_width = 0
        self.gestures = Gestures(model, self._new_grid())
        self.marks = Marks(self, context, self.gestures, lambda intent: self.meant.emit(intent, self.armed))
        self.setMouseTracking(True)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.setAccessibleName("Price ladder")
        self.lay_out()

    @property
    def grid(self) -> Grid:
        return self.gestures.grid

    @property
    def waking(self) -> bool:
        """The window has only just become active, so a click or key may be meant for another window or a menu."""
        return self._away or self._is_away() or time.monotonic() - self._away_at < WAKING

    @property
    def behind(self) -> bool:
        """The market, the orders or the pointer have moved since the last refresh."""
        return self._inputs() != self._refreshed

    def _inputs(self) -> object:
        model = self.model  # trades alone are not worth a frame while the book is being fetched anew
        version = model.version if model.market.book.live else (model.market.book.version, model.working.version)
        return version, self.gestures.pointer, self.gestures.shift, self.gestures.scaling

    def lay_out(self) -> None:
        """The size, the theme or the width of a price has changed."""
        model, theme = self.model, self._context.theme
        self.gestures.grid = grid = self._new_grid()
        self.gestures.press = None
        self._rows = RowPainter(theme, grid)
        self._overlay = OverlayPainter(theme, grid, model.instrument, model.session.capabilities.firm_book)
        model.resize(grid.lines, anchored=self.gestures.pointer is not None)
        self.frame = self._seen = None
        self.refresh()

    def abort(self) -> bool:
        """Drop the gesture under way, if there is one."""
        press, self.gestures.press = self.gestures.press, None
        self.refresh()
        return press is not None

    def refresh(self) -> None:
        """Also repaint the lines under the rows, which nobody could read if they changed on every frame."""
        self.next_frame()
        self._show_preview(self.gestures.preview())
        if self.frame and self.frame.summary != self._summary:
            self._summary = self.frame.summary
            self.update(0, self.grid.bottom, self.grid.width, self.grid.row)

    def next_frame(self) -> None:
        model, gestures = self.model, self.gestures
        was_away, self._away = self._away, self._is_away()
        if was_away or self._away:
            self._away_at = time.monotonic()
        if self.asking and QApplication.activeModalWidget() is None:
            self.asking = None
        model.follow(hold=bool(gestures.pointer or gestures.press or self.asking))
        if len(self._widest_price()) > self._price_width and not (self.frame and self.frame.rows and gestures.pointer):
            self.lay_out()
            return
        dragging = gestures.press is not None and gestures.press.dragging
        ghost = drop.intent if dragging and (drop := gestures.preview()) else self.asking
        dragged = ghost.move if ghost else None
        if (version := (model.version, dragged)) != self._seen:
            self._seen = version
            self._show_frame(model.frame(dragged))
        self.marks.refresh()
        if gestures.pointer or self.preview:
            self._show_preview(gestures.preview())
        self._refreshed = self._inputs()
        if self._border != self.armed:
            self._border = self.armed
            self.update()

    def _show_frame(self, frame: Frame) -> None:
        old, self.frame, grid = self.frame, frame, self.grid
        self.gestures.frame = frame
        if not old or old.outline != frame.outline:
            self.update()
            return
        if (old.summary.above, old.summary.below) != (frame.summary.above, frame.summary.below):
            self.update(0, 0, grid.width, grid.top)
        for box in self._rows.changed(old, frame):
            self.update(*box)

    def _show_preview(self, preview: Preview | None) -> None:
        grid, old, status = self.grid, self.preview, describe(self.gestures, preview, self.armed, self._waking_press)
        self.preview, status = preview, self.marks.status() or status
        if preview != old:
            if (old.others if old else ()) != (preview.others if preview else ()) or (preview and preview.others):
                self.update()
            for each in filter(None, (old, preview)):
                self.update(self._around(each))
        if status != self.status or preview != old:
            self.status = status
            self.update(0, grid.bottom, grid.width, grid.height - grid.bottom)
            self.setAccessibleDescription(f"{status.text} {status.note}".strip())

    def _around(self, preview: Preview) -> QRect:
        """Its row, and a pixel more: at a scale such as 150% its outline reaches past the row."""
        return QRect(0, self.grid.y(preview.cell.line) - 1, self.grid.width, self.grid.row + 2)

    def _widest_price(self) -> str:
        instrument = self.model.instrument
        return units_text(self.model.centre or 0, instrument.price_scale, instrument.price_decimals)

    def _new_grid(self) -> Grid:
        theme, price = self._context.theme, self._widest_price()
        metrics, self._price_width = QFontMetrics(theme.font), len(price)
        digit, trades = metrics.horizontalAdvance("0"), self.model.session.capabilities.public_trades
        price_width = max(metrics.horizontalAdvance(price), 4 * digit)
        return Grid(self.width(), self.height(), theme.row_height, digit, price_width, trades)

    def _is_away(self) -> bool:
        return not self.isActiveWindow() or QApplication.activePopupWidget() is not None

    # Painting

    def minimumSizeHint(self) -> QSize:
        return QSize(30 * self.grid.digit, 7 * self.grid.row)

    def paintEvent(self, event: QPaintEvent) -> None:
        grid, frame, region, theme = self.grid, self.frame, event.region(), self._context.theme
        with QPainter(self) as painter:
            painter.fillRect(event.rect(), theme.colors.panel)
            if frame is None:
                return
            overlay, live = self._overlay, frame.style.current
            if event.rect().top() < grid.top:
                overlay.headings(painter, frame.summary)
            if event.rect().bottom() >= grid.bottom:
                overlay.status(painter, self.status, self.preview.intent if self.preview else None)
                if self.status.idle:
                    overlay.summary(painter, frame.summary, live)
            painter.setClipRect(0, grid.top, grid.width, grid.bottom - grid.top)
            painter.setFont(theme.font)
            self.marks.profile.paint(painter)
            self._rows.paint(painter, frame, region)
            self.marks.paint(painter)
            if not live:
                overlay.dim(painter)
            if frame.summary.market:
                overlay.recentre_button(painter, frame.summary.market)
            if (preview := self.preview) and (preview.others or region.intersects(self._around(preview))):
                overlay.preview(painter, preview)
            if not live:
                overlay.banner(painter, frame.style)
            if self.armed:
                overlay.armed(painter, self.model.session.account.mode is Mode.LIVE)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.lay_out()

    # The mouse

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._track(event)
        self.gestures.press = None
        if event.button() == Button.MiddleButton:
            self.model.recentre()
        elif event.buttons() == Button.LeftButton and not event.modifiers() & ~KNOWN:
            third = time.monotonic() - self._double_at < QApplication.doubleClickInterval() / 1000
            self._armed_at_press, self._waking_press = self.armed, self.waking
            if self.gestures.on_recentre_button:
                ClickGuard(event.globalPosition().toPoint())
            if not third:
                self.gestures.down()
            if (press := self.gestures.press) and event.modifiers() & Modifier.ControlModifier and not press.scale:
                self.gestures.press = None
            self.activateWindow()
        self.refresh()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """The second click of a double click does nothing, and nor does a third."""
        self._double_at = time.monotonic()
        self.abort()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """The frame timer shows the effect: a mouse can report a thousand times a second."""
        self._track(event)
        if not event.buttons():
            self.gestures.press, self._waking_press = None, False

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._track(event)
        intent = self.gestures.up() if event.button() == Button.LeftButton else None
        if intent and not (self._waking_press and intent.act is Act.CANCEL):  # cancels never ask, so drop it
            at_once = self.armed and self._armed_at_press and not self._waking_press
            self._waking_press = False
            self.meant.emit(intent, at_once)
        if not self.rect().contains(event.position().toPoint()):
            self.gestures.pointer = None
        self._refreshed = None  # the next frame shows it: painting now would hold the order up

    def wheelEvent(self, event: QWheelEvent) -> None:
        angle = event.angleDelta()
        self._wheel += (angle.y() or (angle.x() if self.gestures.shift else 0)) * ROWS_A_NOTCH
        if rows := int(self._wheel / NOTCH):
            self._wheel -= rows * NOTCH
            self.gestures.begin_drag()
            self.model.scroll(rows)
            self.refresh()

    def enterEvent(self, event: QEnterEvent) -> None:
        self.gestures.pointer = int(event.position().x()), int(event.position().y())

    def leaveEvent(self, event: QEvent) -> None:
        self.gestures.pointer, self._waking_press = None, False
        self.gestures.scaling = self.draws_scale

    def hideEvent(self, event: QHideEvent) -> None:
        self.gestures.pointer = self.gestures.press = None

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.WindowDeactivate, QEvent.Type.WindowBlocked):
            self.gestures.press = None
        elif isinstance(event, QHelpEvent):
            whole = f"{self.status.text}\n{self.status.note}".strip()
            self.setToolTip(tip(whole) if event.y() >= self.grid.bottom else "")
        return super().event(event)

    def _track(self, event: QMouseEvent) -> None:
        point = event.position()
        self.gestures.shift = bool(event.modifiers() & Modifier.ShiftModifier)
        self.gestures.scaling = self.draws_scale or bool(event.modifiers() & Modifier.ControlModifier)
        self.gestures.move((int(point.x() // 1), int(point.y() // 1)))
