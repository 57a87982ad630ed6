"""Paints the visible trades, newest at the top."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFontMetrics, QPainter, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractScrollArea, QFrame

from terminal.core.instrument import Side
from terminal.core.notation import written
from terminal.core.numbers import MILLISECOND, SECOND
from terminal.core.tape import Trade
from terminal.ui.kit.align import LEFT, PAD, RIGHT, WRAPPED
from terminal.ui.kit.context import Context
from terminal.ui.kit.number_format import SizeFormat, places_needed, units_text
from terminal.ui.kit.theme import mix
from terminal.ui.kit.widgets import tool_button
from terminal.ui.panels.tape.model import TapeModel

WIDE = 46  # digits across, from which there is room for the value and the milliseconds
CLOCKS = "00:00:00.000", "00:00:00", "00:00"


class TapeView(QAbstractScrollArea):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.model: TapeModel | None = None
        self.shown: list[Trade] = []
        self.empty = ""  # what to say when there is nothing to show
        self._seen: object = None
        self._look: object = None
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
        self.verticalScrollBar().setValue(0)

    def restyle(self) -> None:
        self._seen = self._look = None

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
        shown = model.rows(bar.value(), lines + 1)
        if (look := (shown, model.large, self.empty)) != self._look:
            self.shown, self._look = shown, look
            self.viewport().update()
        self.back.setVisible(model.held)
        if model.held:
            self.back.setText(f"▲ {written(model.waiting)} new" if model.waiting else "▲ Back to live")
            width = self.back.fontMetrics().horizontalAdvance("0" * 15)
            self.back.setGeometry((self.viewport().width() - width) // 2, 1, width, row - 2)

    def _on_scrolled(self, value: int) -> None:
        if self.model is not None:
            self.model.hold(value > 0)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def minimumSizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("0" * 18), 4 * self._context.theme.row_height)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._seen = None

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, area = self._context.theme, self.viewport().rect()
        with QPainter(self.viewport()) as painter:
            painter.fillRect(area, theme.colors.panel)
            painter.setFont(theme.font)
            if self.shown and self.model is not None:
                self._paint_trades(painter, self.model, area.width())
            else:
                painter.setPen(theme.colors.muted)
                painter.drawText(area.adjusted(12, 0, -12, 0), WRAPPED, self.empty)

    def _paint_trades(self, painter: QPainter, model: TapeModel, width: int) -> None:
        theme, instrument = self._context.theme, model.market.instrument
        colors, row, measure = theme.colors, theme.row_height, QFontMetrics(theme.font).horizontalAdvance
        scale, digit = instrument.price_scale, measure("0")
        usual = instrument.price_places(instrument.price(self.shown[0].price))
        places = max(usual, places_needed((trade.price for trade in self.shown), scale))
        size_places = places_needed((trade.size for trade in self.shown), instrument.size_scale)
        wide = width >= WIDE * digit
        exact = SizeFormat(instrument.size_scale, size_places)
        price_width = measure(units_text(self.shown[0].price, scale, places))
        size_width = measure(exact.text(model.large))
        left = width - price_width - min(size_width, 8 * digit) - 4 * PAD + 2
        small = QFontMetrics(theme.small).horizontalAdvance
        clock = next((form for form in CLOCKS[not wide :] if small(form) <= left), "")
        size_right = width - PAD - (10 * digit if wide else 0)
        spare = size_right - PAD - small(clock) - price_width - size_width
        price_right = PAD + small(clock) + max(PAD if clock else 0, spare // 2) + price_width
        room = (size_right - price_right) // digit + 1

        painter.setFont(theme.small)
        painter.setPen(colors.muted)
        if not model.held:
            painter.drawText(PAD, 0, width, row, LEFT, "Time" if clock else "")
            for title, right in (("Price", price_right), ("Size", size_right), ("Value" if wide else "", width - PAD)):
                painter.drawText(0, 0, right, row, RIGHT, title)
        painter.fillRect(0, row - 1, width, 1, colors.border)
        painter.setFont(theme.font)

        washes = {side: [mix(colors.panel, colors.side(side), share) for share in (0.16, 0.3)] for side in Side}
        value_scale = scale + instrument.size_scale
        values = SizeFormat(value_scale, 2 if model.large * self.shown[0].price >= 10**value_scale else 6)
        for line, trade in enumerate(self.shown, 1):
            y, large = line * row, trade.size >= model.large
            if large:
                painter.fillRect(0, y, width, row - 1, washes[trade.side][1])
                painter.fillRect(0, y, 2, row - 1, colors.side(trade.side))
                painter.setFont(theme.bold)
            elif bar := trade.size * (size_right - price_right) // model.large:
                painter.fillRect(size_right + PAD - bar, y, bar, row - 1, washes[trade.side][0])
            figures = theme.bold_figures if large else theme.figures
            painter.setPen(colors.text if large else colors.side(trade.side))
            figures.right(painter, 0, y, price_right, row - 1, units_text(trade.price, scale, places))
            painter.setPen(colors.text)
            figures.right(painter, 0, y, size_right, row - 1, exact.text(trade.size, room))
            if large:
                painter.setFont(theme.font)
            else:
                painter.setPen(colors.muted)
            if wide:
                theme.figures.right(painter, 0, y, width - PAD, row - 1, values.text(trade.price * trade.size, 10))
        if clock:
            self._paint_times(painter, clock, small(clock) + 1)

    def _paint_times(self, painter: QPainter, clock: str, width: int) -> None:
        theme, row = self._context.theme, self._context.theme.row_height
        painter.setFont(theme.small)
        painter.setPen(theme.colors.muted)
        second, time = -1, ""
        for line, trade in enumerate(self.shown, 1):
            if trade.time // SECOND != second:
                second = trade.time // SECOND
                time = self._context.when(second * SECOND).strftime("%H:%M:%S")
            text = f"{time}.{trade.time % SECOND // MILLISECOND:03}"[: len(clock)]
            theme.small_figures.right(painter, 0, line * row, PAD + width, row - 1, text)
