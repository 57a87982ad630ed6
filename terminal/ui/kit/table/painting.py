"""How a table's cells and titles are drawn. No text is ever taken for markup."""

from itertools import filterfalse
from typing import Any

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QWidget

from terminal.ui.kit.align import CENTRE, LEFT, PAD, RIGHT
from terminal.ui.kit.context import Context
from terminal.ui.kit.table.model import TableModel
from terminal.ui.kit.theme import Theme, fade

Box = tuple[int, int, int, int]  # left, top, width and height


def paint_cell(
    painter: QPainter, model: TableModel[Any], theme: Theme, box: Box, row: int, column: int, hovered: bool
) -> None:
    cell, text, colors, texts = model.cells(row)[column], model.text(row, column), theme.colors, theme.texts
    color, (left, top, width, height) = getattr(colors, cell.tone), box
    if cell.button:
        face = left + 2, top + 1, width - 4, height - 2
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(fade(color, 0.3 if hovered else 0.12))
        painter.drawRoundedRect(*face, 3, 3)
        painter.setPen(colors.text if hovered else color)
        texts.draw(painter, *face, CENTRE, text)
        return
    left, width = left + PAD, width - 2 * PAD
    if (needed := texts.width(text)) > width:
        text = painter.fontMetrics().elidedText(text, model.columns[column].elide, width)
    elif cell.number is not None and (padding := model.places[column] - cell.places) > 0:
        # Zeros that only fill the column up are faint, so that the figure's own digits stand out.
        text, zeros = text[: -padding - (not cell.places)], text[-padding - (not cell.places) :]
        painter.setPen(fade(colors.faint, 0.55))
        texts.draw(painter, left, top, width, height, RIGHT, zeros)
        width -= needed - texts.width(text)
    painter.setPen(colors.accent if hovered and cell.action and cell.link else color)
    texts.draw(painter, left, top, width, height, RIGHT if model.columns[column].right else LEFT, text)


class Titles(QHeaderView):
    def __init__(self, parent: QWidget, context: Context, model: TableModel[Any]) -> None:
        super().__init__(Qt.Orientation.Horizontal, parent)
        self._context, self._model = context, model
        self.setSectionsClickable(True)
        self.setMinimumSectionSize(0)
        self.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)

    def title(self, column: int) -> str:
        model = self._model
        title = model.columns[column].title
        if model.sorting is None or model.sorting[0] != column:
            return title
        arrow = "↓" if model.sorting[1] else "↑"
        return f"{arrow} {title}" if model.columns[column].right else f"{title} {arrow}"

    def sizeHint(self) -> QSize:
        return QSize(0, self._context.theme.row_height + 1)

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, model, area = self._context.theme, self._model, self.viewport().rect()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(area, theme.colors.panel)
            painter.fillRect(0, area.bottom(), area.width(), 1, theme.colors.border)
            painter.setFont(theme.small)
            for column in filterfalse(self.isSectionHidden, range(self.count())):
                box = QRect(self.sectionViewportPosition(column), 0, self.sectionSize(column), area.height() - 1)
                sorting = model.sorting is not None and model.sorting[0] == column
                painter.setPen(theme.colors.text if sorting else theme.colors.muted)
                align = RIGHT if model.columns[column].right else LEFT
                painter.drawText(box.adjusted(PAD, 0, -PAD, 0), align, self.title(column))
