"""Draws the tape's headings and trades."""

from typing import NamedTuple

from PySide6.QtGui import QFontMetrics, QPainter

from terminal.core.instrument import Instrument, Side
from terminal.core.numbers import MILLISECOND, SECOND
from terminal.core.tape import Trade
from terminal.ui.kit.align import LEFT, PAD, RIGHT
from terminal.ui.kit.context import Context
from terminal.ui.kit.number_format import SizeFormat, places_needed, units_text
from terminal.ui.kit.theme import mix

WIDE = 46  # digits across, from which there is room for the value and the milliseconds
CLOCKS = "00:00:00.000", "00:00:00", "00:00"


class Columns(NamedTuple):
    """All that a row depends on, besides its trade and the theme."""

    width: int
    large: int  # the size from which a trade stands out
    clock: str  # the form of the times; empty if there is no room for them
    clock_right: int
    price_scale: int
    price_places: int
    price_right: int
    sizes: SizeFormat
    size_right: int
    size_room: int  # in characters
    values: SizeFormat | None


class TapePainter:
    """It lasts as long as the theme does."""

    def __init__(self, context: Context) -> None:
        theme = self._theme = context.theme
        self._when, colors = context.when, theme.colors
        self._metrics, self._small = QFontMetrics(theme.font), QFontMetrics(theme.small)
        self._washes = {side: [mix(colors.panel, colors.side(side), share) for share in (0.16, 0.3)] for side in Side}

    def columns(self, trades: list[Trade], instrument: Instrument, large: int, width: int) -> Columns:
        measure, small, newest = self._metrics.horizontalAdvance, self._small.horizontalAdvance, trades[0].price
        scale, digit = instrument.price_scale, measure("0")
        usual = instrument.price_places(instrument.price(newest))
        places = max(usual, places_needed([trade.price for trade in trades], scale))
        size_places = places_needed([trade.size for trade in trades], instrument.size_scale)
        wide, sizes = width >= WIDE * digit, SizeFormat(instrument.size_scale, size_places)
        price_width, size_width = measure(units_text(newest, scale, places)), measure(sizes.text(large))
        left = width - price_width - min(size_width, 8 * digit) - 4 * PAD + 2
        clock = next((form for form in CLOCKS[not wide :] if small(form) <= left), "")
        clock_right, size_right = PAD + small(clock), width - PAD - (10 * digit if wide else 0)
        spare = size_right - clock_right - price_width - size_width
        price_right = clock_right + max(PAD if clock else 0, spare // 2) + price_width
        room, value_scale = (size_right - price_right) // digit + 1, scale + instrument.size_scale
        values = SizeFormat(value_scale, 2 if large * newest >= 10**value_scale else 6) if wide else None
        return Columns(
            width, large, clock, clock_right + 1, scale, places, price_right, sizes, size_right, room, values
        )

    def headings(self, painter: QPainter, columns: Columns, titled: bool) -> None:
        theme, row, width = self._theme, self._theme.row_height, columns.width
        painter.fillRect(0, row - 1, width, 1, theme.colors.border)
        if titled:
            painter.setFont(theme.small)
            painter.setPen(theme.colors.muted)
            painter.drawText(PAD, 0, width, row, LEFT, "Time" if columns.clock else "")
            painter.drawText(0, 0, columns.price_right, row, RIGHT, "Price")
            painter.drawText(0, 0, columns.size_right, row, RIGHT, "Size")
            painter.drawText(0, 0, width - PAD, row, RIGHT, "Value" if columns.values else "")

    def trades(self, painter: QPainter, columns: Columns, trades: list[Trade], first_line: int) -> None:
        theme, colors, row = self._theme, self._theme.colors, self._theme.row_height
        width, least, _, _, scale, places, price_right, sizes, size_right, room, values = columns
        painter.setFont(theme.font)
        for line, trade in enumerate(trades, first_line):
            y, large, ink = line * row, trade.size >= least, colors.side(trade.side)
            if large:
                painter.fillRect(0, y, width, row - 1, self._washes[trade.side][1])
                painter.fillRect(0, y, 2, row - 1, ink)
                painter.setFont(theme.bold)
            elif bar := trade.size * (size_right - price_right) // least:
                painter.fillRect(size_right + PAD - bar, y, bar, row - 1, self._washes[trade.side][0])
            texts = theme.bold_texts if large else theme.texts
            painter.setPen(colors.text if large else ink)
            texts.draw(painter, 0, y, price_right, row - 1, RIGHT, units_text(trade.price, scale, places))
            painter.setPen(colors.text)
            texts.draw(painter, 0, y, size_right, row - 1, RIGHT, sizes.text(trade.size, room))
            if large:
                painter.setFont(theme.font)
            if values:
                painter.setPen(colors.text if large else colors.muted)
                theme.texts.draw(painter, 0, y, width - PAD, row - 1, RIGHT, values.text(trade.price * trade.size, 10))
        if columns.clock:
            self._times(painter, columns, trades, first_line)

    def _times(self, painter: QPainter, columns: Columns, trades: list[Trade], first_line: int) -> None:
        theme, row = self._theme, self._theme.row_height
        painter.setFont(theme.small)
        painter.setPen(theme.colors.muted)
        second, time = -1, ""
        for line, trade in enumerate(trades, first_line):
            if trade.time // SECOND != second:
                second = trade.time // SECOND
                time = self._when(second * SECOND).strftime("%H:%M:%S")
            text = f"{time}.{trade.time % SECOND // MILLISECOND:03}"[: len(columns.clock)]
            theme.small_texts.draw(painter, 0, line * row, columns.clock_right, row - 1, RIGHT, text)
