"""Figures that are laid out once and painted many times. Laying one out costs three times as much as painting it."""

from functools import lru_cache

from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QFont, QFontMetricsF, QPainter, QStaticText

from terminal.ui.kit.align import RIGHT

MOST = 2048  # texts of one font


class Figures:
    def __init__(self, font: QFont) -> None:
        self._metrics = QFontMetricsF(font)
        self._height = self._metrics.height()
        self._laid_out = lru_cache(MOST)(self._lay_out)

    def right(self, painter: QPainter, left: int, top: int, width: int, height: int, text: str) -> None:
        """Paint it at the right of that box, and clipped to it. The painter has this font."""
        static, advance = self._laid_out(text)
        if advance > width:
            painter.drawText(left, top, width, height, RIGHT, text)
        else:
            painter.drawStaticText(QPointF(left + width - advance, top + (height - self._height) / 2), static)

    def _lay_out(self, text: str) -> tuple[QStaticText, float]:
        static = QStaticText(text)
        static.setTextFormat(Qt.TextFormat.PlainText)
        return static, self._metrics.horizontalAdvance(text)
