"""A dense table whose rows can change under the user without changing what the user is doing."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Generic, NamedTuple

from PySide6.QtCore import QEvent, QPoint, QRect, QSize, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QHelpEvent,
    QKeyEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QResizeEvent,
)
from PySide6.QtWidgets import QApplication, QFrame, QHeaderView, QTableView, QToolTip

from terminal.ui.kit.align import PAD, WRAPPED
from terminal.ui.kit.click_guard import ClickGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.table.column_widths import ColumnSizer
from terminal.ui.kit.table.model import Column, R, TableModel
from terminal.ui.kit.table.painting import Titles, paint_cell
from terminal.ui.kit.theme import fade
from terminal.ui.kit.widgets import button_text, popup_menu, tip

Actions = dict[str, Callable[[], object]]


class _Press(NamedTuple):
    key: Hashable
    box: QRect
    action: Callable[[], object] | None


class Table(QTableView, Generic[R]):
    """`key` tells which row is which from one `set_rows` to the next."""

    picked = Signal(object)  # a row that the user has selected
    opened = Signal(object)  # a row, by a double click or Enter
    deleted = Signal(object)  # a row, by the Delete key

    def __init__(self, context: Context, name: str, columns: Sequence[Column[R]], key: Callable[[R], Hashable]) -> None:
        super().__init__()
        self.context = context
        self.source = TableModel(self, columns, key)
        self.highlight: Callable[[R], str] = lambda _: ""  # the tone of a row that must stand out
        self.menu: Callable[[R], Actions] = lambda _: {}
        self.empty_text = ""
        self.shown: list[int] = []  # the columns that there is room for
        self.hovered = (-1, -1)
        self._given: list[R] = []
        self._sizer = ColumnSizer(self.source)
        self._press: _Press | None = None
        self._titles = Titles(self, context, self.source)
        self.setHorizontalHeader(self._titles)
        self.setModel(self.source)
        self.setAccessibleName(name)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerItem)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setTabKeyNavigation(False)
        self.setMouseTracking(True)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(0)
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        self._titles.sectionClicked.connect(self._on_title)
        self.verticalScrollBar().valueChanged.connect(self._fit)
        self._shown_look: object = None
        context.restyled.connect(self._restyle)
        self._restyle()

    @property
    def rows(self) -> list[R]:
        return self.source.rows

    @property
    def selected_number(self) -> int | None:
        return self.currentIndex().row() if self.selectionModel().hasSelection() else None

    @property
    def selected(self) -> R | None:
        number = self.selected_number
        return None if number is None or number < 0 else self.rows[number]

    def select(self, key: Hashable) -> None:
        """Select a row without scrolling. Nothing is selected if there is no such row."""
        number = None if key is None else self.source.find(key)
        if number is None:
            self.selectionModel().clear()
        elif number != self.selected_number:
            self.setAutoScroll(False)
            self.setCurrentIndex(self.source.index(number, self.shown[0] if self.shown else 0))
            self.setAutoScroll(True)

    def set_rows(self, rows: Iterable[R], empty_text: str = "") -> None:
        """Replace the rows. The selection follows its row, and so does the scroll position unless it is at the top."""
        model, self._given, self.empty_text = self.source, list(rows), empty_text
        if model.sorting and self.hovered[0] >= 0 and len(self._given) == len(model.rows):
            by_key = {model.key(row): row for row in self._given}
            if all(model.key(row) in by_key for row in model.rows):  # rows do not change places under the pointer
                self._show([by_key[model.key(row)] for row in model.rows])
                return
        self._show(model.in_order(self._given))

    def sort_by(self, column: int, descending: bool) -> None:
        self.source.sorting = (column, descending)
        self.scrollToTop()
        self._show(self.source.in_order(self._given))
        self._titles.viewport().update()

    def measure_afresh(self) -> None:
        """Forget the columns' widths. Between calls columns only grow, so that they hold still."""
        self._sizer, self._shown_look = ColumnSizer(self.source), None

    def visible_rows(self) -> range:
        first = max(0, self.rowAt(0))
        return range(first, min(len(self.rows), first + self.viewport().height() // self.context.theme.row_height + 1))

    def tip_at(self, row: int, column: int) -> str:
        """The cell's own tip, its text if that is cut short, and the columns that there is no room for."""
        model = self.source
        text, cell = model.text(row, column), model.cells(row)[column]
        cut = not cell.button and self.context.theme.texts.width(text) > self.columnWidth(column) - 2 * PAD
        lines = [text if cut else "", cell.tip]
        for number, each in enumerate(model.columns):
            if number not in self.shown and each.title and not cell.button and model.text(row, number):
                lines.append(f"{each.title}: {model.text(row, number)}")
        return "\n".join(dict.fromkeys(filter(None, lines)))

    def _show(self, rows: list[R]) -> None:
        model, bar, selected = self.source, self.verticalScrollBar(), self.selected
        top = model.key(model.rows[bar.value()]) if 0 < bar.value() < len(model.rows) else None
        if not (rows and model.rows):
            self.measure_afresh()
        self.setAutoScroll(False)
        resized = len(rows) != len(model.rows)
        model.replace(rows)
        if resized:
            self.updateGeometries()
        self.setAutoScroll(True)
        self.select(None if selected is None else model.key(selected))
        if top is not None and (number := model.find(top)) is not None and not model.sorting:
            bar.setValue(number)
        if (look := self._look()) != self._shown_look:
            self._shown_look = look
            self._fit()
            self.viewport().update()

    def _look(self) -> object:
        """A value that changes whenever the visible rows would. It saves a repaint when a ticker repeats itself."""
        model, rows = self.source, self.visible_rows()
        cells = [(cell._replace(tip="", action=None), not cell.action) for row in rows for cell in model.cells(row)]
        tones = [self.highlight(self.rows[row]) for row in rows]
        return rows, cells, tones, self.selected_number, self.empty_text, model.sorting

    def _fit(self) -> None:
        room, measure = self.viewport().width(), self.context.theme.texts.width
        widths = self._sizer.widths(self.visible_rows(), room, measure, self._titles.title)
        self.shown = list(widths)
        for number in range(len(self.source.columns)):
            self.setColumnHidden(number, number not in widths)
            if number in widths:
                self.setColumnWidth(number, widths[number])

    def _restyle(self) -> None:
        self.verticalHeader().setDefaultSectionSize(self.context.theme.row_height)
        self.measure_afresh()
        self.updateGeometries()
        self._show(self.rows)
        self._titles.viewport().update()

    def _on_title(self, column: int) -> None:
        if self.source.columns[column].sort:
            before = self.source.sorting
            self.sort_by(column, not before[1] if before and before[0] == column else self.source.columns[column].right)

    def _hover(self, point: QPoint | None) -> None:
        index = self.source.index(-1, -1) if point is None else self.indexAt(point)
        if (hovered := (index.row(), index.column())) != self.hovered:
            self.hovered = hovered
            acts = index.isValid() and self.source.cells(index.row())[index.column()].action
            self.viewport().setCursor(Qt.CursorShape.PointingHandCursor if acts else Qt.CursorShape.ArrowCursor)
            self.viewport().update()

    def _paint_rows(self, painter: QPainter) -> None:
        theme, area = self.context.theme, self.viewport().rect()
        colors = theme.colors
        painter.fillRect(area, colors.panel)
        painter.setFont(theme.font)
        if not self.rows:
            painter.setPen(colors.muted)
            painter.drawText(area.adjusted(16, 0, -16, 0), WRAPPED, self.empty_text)
            return
        spans = [(column, self.columnViewportPosition(column), self.columnWidth(column)) for column in self.shown]
        selected, (hovered_row, hovered_column) = self.selected_number, self.hovered
        for row in self.visible_rows():
            top, height = self.rowViewportPosition(row), self.rowHeight(row)
            line = QRect(0, top, area.width(), height)
            if row == selected:
                painter.fillRect(line, fade(colors.accent, 0.2 if self.hasFocus() else 0.12))
            elif row == hovered_row:
                painter.fillRect(line, colors.raised)
            if tone := self.highlight(self.rows[row]):
                painter.fillRect(line, fade(getattr(colors, tone), 0.13))
                painter.fillRect(0, top, 2, height, getattr(colors, tone))
            for column, left, width in spans:
                hovered = (row, column) == (hovered_row, hovered_column)
                paint_cell(painter, self.source, theme, (left, top, width, height), row, column, hovered)
        if self.verticalScrollBar().maximum():
            painter.fillRect(0, area.bottom(), area.width(), 1, colors.border)

    # Qt's events

    def minimumSizeHint(self) -> QSize:
        return QSize(120, 2 * self.context.theme.row_height)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self.viewport()) as painter:
            self._paint_rows(painter)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() is QEvent.Type.Leave:
            self._hover(None)
        elif isinstance(event, QHelpEvent):
            index = self.indexAt(event.pos())
            text = self.tip_at(index.row(), index.column()) if index.isValid() else ""
            QToolTip.showText(event.globalPos(), tip(text), self.viewport(), self.visualRect(index))
            return True
        return super().viewportEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._hover(event.position().toPoint())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """The action is fixed at the press, because another row may be in this place by the release."""
        index, self._press = self.indexAt(event.position().toPoint()), None
        key = self.source.key(self.rows[index.row()]) if index.isValid() else None
        if index.isValid() and event.button() is Qt.MouseButton.LeftButton:
            self._press = _Press(key, self.visualRect(index), self.source.cells(index.row())[index.column()].action)
        self.select(key)
        self._announce()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        press = self._press
        if press and press.action and event.button() is Qt.MouseButton.LeftButton:
            self._press = press._replace(box=QRect())
            if press.box.contains(event.position().toPoint()):
                press.action()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Never repeat a cell's action: the first click may have removed its row, and the next row would be hit."""
        press, self._press = self._press, None
        if press and press.action:
            ClickGuard(event.globalPosition().toPoint())
        if press and not press.action and (number := self.source.find(press.key)) is not None:
            self.opened.emit(self.rows[number])

    def keyPressEvent(self, event: QKeyEvent) -> None:
        key, number = event.key(), self.selected_number
        if number is None:
            self._navigate(event)
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Delete):
            if not event.isAutoRepeat():
                (self.deleted if key == Qt.Key.Key_Delete else self.opened).emit(self.rows[number])
        elif key == Qt.Key.Key_C and event.modifiers() == Qt.KeyboardModifier.ControlModifier:
            titled = [column for column, each in enumerate(self.source.columns) if each.title]
            QApplication.clipboard().setText("\t".join(self.source.text(number, column) for column in titled))
        else:
            self._navigate(event)

    def _navigate(self, event: QKeyEvent) -> None:
        if event.text().isprintable() and event.text():
            event.ignore()  # it may be a hotkey
        else:
            before = self.selected_number
            super().keyPressEvent(event)
            if self.selected_number != before:
                self._announce()

    def _announce(self) -> None:
        if (row := self.selected) is not None:
            self.picked.emit(row)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if (row := self.selected) is None or not (actions := self.menu(row)):
            return
        menu = popup_menu(self)
        for text, action in actions.items():
            menu.addAction(button_text(text)).triggered.connect(lambda _=False, action=action: action())
        menu.popup(event.globalPos())
