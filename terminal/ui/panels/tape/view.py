"""The tape's widget: which trades are in view, newest at the top, and which rows need painting."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from terminal.core.notation import written
from terminal.core.tape import Trade
from terminal.ui.kit.align import WRAPPED
from terminal.ui.kit.context import Context
from terminal.ui.kit.widgets import tool_button
from terminal.ui.panels.tape.model import TapeModel
from terminal.ui.panels.tape.painter import Columns, TapePainter


class TapeView(QAbstractScrollArea):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.model: TapeModel | None = None
        self.shown: list[Trade] = []
        self.empty = ""  # what to say when there is nothing to show
        self._seen: object = None
        self._look: object = None
        self._painter = TapePainter(context)
        self._columns: Columns | None = None  # of the trades that are shown
        self.back = tool_button("", "Back to the newest trades", role="primary")
        self.back.setParent(self)
        self.back.hide()
        self.back.clicked.connect(lambda: self.verticalScrollBar().setValue(0))
        self.verticalScrollBar().valueChanged.connect(self._on_scrolled)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setAccessibleName("Trades")

    def set_model(self, model: TapeModel | None) -> None:
        self.model, self._seen = model, None
        self.shown, self._columns, self._look = [], None, None
        self.verticalScrollBar().setValue(0)

    def restyle(self) -> None:
        self._seen = self._look = None
        self._painter = TapePainter(self._context)
        self.refresh()

    def refresh(self) -> None:
        model, bar, row = self.model, self.verticalScrollBar(), self._context.theme.row_height
        if model is None:
            return
        if not model.held:
            bar.setValue(0)
        lines = max(1, self.viewport().height() // row - 1)
        if (seen := (model.version, bar.value(), lines, self.empty)) == self._seen:
            return
        self._seen = seen
        bar.setPageStep(lines)
        bar.setRange(0, max(0, len(model) - lines))
        self._show(model, model.rows(bar.value(), lines + 1))
        self.back.setVisible(model.held)
        if model.held:
            self.back.setText(f"▲ {written(model.waiting)} new" if model.waiting else "▲ Back to live")
            width = self.back.fontMetrics().horizontalAdvance("0" * 15)
            self.back.setGeometry((self.viewport().width() - width) // 2, 1, width, row - 2)

    def _show(self, model: TapeModel, shown: list[Trade]) -> None:
        """Rows that have only moved down are not painted again."""
        before, port, row = self.shown, self.viewport(), self._context.theme.row_height
        columns = self._painter.columns(shown, model.market.instrument, model.large, port.width()) if shown else None
        alike = (look := (columns, model.held, "" if shown else self.empty)) == self._look
        self.shown, self._columns, self._look = shown, columns, look
        if alike and shown == before:
            return
        new = shown.index(before[0]) if alike and before[0] in shown else 0
        if new and len(shown) >= len(before) and shown[new:] == before[: len(shown) - new]:
            port.scroll(0, new * row, port.rect().adjusted(0, row, 0, 0))
        else:
            port.update()

    def _on_scrolled(self, value: int) -> None:
        if self.model is not None:
            self.model.hold(value > 0)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def minimumSizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0" * 18), 4 * self._context.theme.row_height)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._seen = None
        self.refresh()

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, area = self._context.theme, event.rect()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(area, theme.colors.panel)
            if self._columns is None:
                painter.setFont(theme.font)
                painter.setPen(theme.colors.muted)
                painter.drawText(self.viewport().rect().adjusted(12, 0, -12, 0), WRAPPED, self.empty)
                return
            first, last = max(1, area.top() // theme.row_height), area.bottom() // theme.row_height
            if area.top() < theme.row_height:
                self._painter.headings(painter, self._columns, self.model is None or not self.model.held)
            self._painter.trades(painter, self._columns, self.shown[first - 1 : last], first)
