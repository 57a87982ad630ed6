"""How a table's cells and titles are drawn. It is all `drawText`, so no text is ever taken for markup."""

from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView

from terminal.ui.align import CENTRE, LEFT, PAD, RIGHT, WRAPPED
from terminal.ui.theme import fade

if TYPE_CHECKING:
    from terminal.ui.table.view import Table


def paint_rows(table: "Table[Any]", painter: QPainter) -> None:
    theme, area = table.context.theme, table.viewport().rect()
    colors = theme.colors
    painter.fillRect(area, colors.panel)
    painter.setFont(theme.font)
    if not table.rows:
        painter.setPen(colors.muted)
        painter.drawText(area.adjusted(16, 0, -16, 0), WRAPPED, table.empty_text)
        return
    spans = [(column, table.columnViewportPosition(column), table.columnWidth(column)) for column in table.shown]
    selected, (hovered_row, hovered_column) = table.selected_number, table.hovered
    for row in table.visible_rows():
        line = QRect(0, table.rowViewportPosition(row), area.width(), table.rowHeight(row))
        if row == selected:
            painter.fillRect(line, fade(colors.accent, 0.2 if table.hasFocus() else 0.12))
        elif row == hovered_row:
            painter.fillRect(line, colors.raised)
        if tone := table.highlight(table.rows[row]):
            painter.fillRect(line, fade(getattr(colors, tone), 0.13))
            painter.fillRect(0, line.top(), 2, line.height(), getattr(colors, tone))
        for column, left, width in spans:
            hovered = (row, column) == (hovered_row, hovered_column)
            _paint_cell(table, painter, QRect(left, line.top(), width, line.height()), row, column, hovered)
    if table.verticalScrollBar().maximum():
        painter.fillRect(0, area.bottom(), area.width(), 1, colors.border)


def _paint_cell(table: "Table[Any]", painter: QPainter, box: QRect, row: int, column: int, hovered: bool) -> None:
    model, colors = table.source, table.context.theme.colors
    cell, text = model.cells(row)[column], model.text(row, column)
    color = getattr(colors, cell.tone)
    if cell.button:
        face = box.adjusted(2, 1, -2, -1)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(fade(color, 0.3 if hovered else 0.12))
        painter.drawRoundedRect(face, 3, 3)
        painter.setPen(colors.text if hovered else color)
        painter.drawText(face, CENTRE, text)
        return
    inner, metrics = box.adjusted(PAD, 0, -PAD, 0), table.metrics
    if (width := metrics.horizontalAdvance(text)) > inner.width():
        text = metrics.elidedText(text, model.columns[column].elide, inner.width())
    elif cell.number is not None and (padding := model.places[column] - cell.places) > 0:
        # Zeros that only fill the column up are faint, so that the figure's own digits stand out.
        text, zeros = text[: -padding - (not cell.places)], text[-padding - (not cell.places) :]
        painter.setPen(fade(colors.faint, 0.55))
        painter.drawText(inner, RIGHT, zeros)
        inner.setRight(inner.right() - (width - metrics.horizontalAdvance(text)))
    painter.setPen(colors.accent if hovered and cell.action and cell.link else color)
    painter.drawText(inner, RIGHT if model.columns[column].right else LEFT, text)


class Titles(QHeaderView):
    def __init__(self, table: "Table[Any]") -> None:
        super().__init__(Qt.Orientation.Horizontal, table)
        self._table = table
        self.setSectionsClickable(True)
        self.setMinimumSectionSize(0)
        self.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def title(self, column: int) -> str:
        model = self._table.source
        title = model.columns[column].title
        if model.sorting is None or model.sorting[0] != column:
            return title
        arrow = "↓" if model.sorting[1] else "↑"
        return f"{arrow} {title}" if model.columns[column].right else f"{title} {arrow}"

    def sizeHint(self) -> QSize:
        return QSize(0, self._table.context.theme.row_height + 1)

    def paintEvent(self, event: QPaintEvent) -> None:
        table, area = self._table, self.viewport().rect()
        theme, model = table.context.theme, table.source
        with QPainter(self.viewport()) as painter:
            painter.fillRect(area, theme.colors.panel)
            painter.fillRect(0, area.bottom(), area.width(), 1, theme.colors.border)
            painter.setFont(theme.small)
            for column in table.shown:
                box = QRect(self.sectionViewportPosition(column), 0, self.sectionSize(column), area.height() - 1)
                sorting = model.sorting is not None and model.sorting[0] == column
                painter.setPen(theme.colors.text if sorting else theme.colors.muted)
                align = RIGHT if model.columns[column].right else LEFT
                painter.drawText(box.adjusted(PAD, 0, -PAD, 0), align, self.title(column))
