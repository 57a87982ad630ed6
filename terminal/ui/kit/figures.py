"""Figures that are painted without being laid out, which would cost ten times as much as painting them.

All digits have one width. So 1,234.5 takes the layout of 0,000.0, with its own digits put in.
"""

from functools import cached_property, lru_cache
from string import digits

from PySide6.QtCore import QPointF
from PySide6.QtGui import QFont, QFontMetricsF, QGlyphRun, QPainter, QTextLayout

from terminal.ui.kit.align import CENTRE, RIGHT

MOST = 2048  # texts of one font
_ZEROS = str.maketrans(digits, "0" * 10)

Run = tuple[QGlyphRun, float]  # and its width


class Figures:
    def __init__(self, font: QFont) -> None:
        self._font, self._metrics = font, QFontMetricsF(font)
        self._height = self._metrics.height()
        self._patterns = lru_cache(MOST)(self._lay_out)
        self._runs = lru_cache(MOST)(self._fill_in)

    def right(self, painter: QPainter, left: int, top: int, width: int, height: int, text: str) -> None:
        """Paint it at the right of that box, and clipped to it. The painter has this font."""
        if (run := self._runs(text)) and run[1] <= width:
            painter.drawGlyphRun(QPointF(left + width - run[1], top + (height - self._height) / 2), run[0])
        else:
            painter.drawText(left, top, width, height, RIGHT, text)

    def centred(self, painter: QPainter, left: int, top: int, width: int, height: int, text: str) -> None:
        if (run := self._runs(text)) and run[1] <= width:
            painter.drawGlyphRun(QPointF(left + (width - run[1]) / 2, top + (height - self._height) / 2), run[0])
        else:
            painter.drawText(left, top, width, height, CENTRE, text)

    @cached_property
    def _digits(self) -> dict[str, int]:
        """Their glyphs; none if they differ in width."""
        even = len({self._metrics.horizontalAdvance(digit) for digit in digits}) == 1
        laid_out = self._lay_out(digits) if even else None
        return dict(zip(digits, laid_out[1], strict=True)) if laid_out else {}

    def _lay_out(self, text: str) -> tuple[QGlyphRun, list[int], float] | None:
        """None unless each character is one glyph of one font."""
        layout = QTextLayout(text, self._font)
        layout.beginLayout()
        layout.createLine()
        layout.endLayout()
        runs = layout.glyphRuns()
        if len(runs) != 1 or len(glyphs := runs[0].glyphIndexes()) != len(text):
            return None
        return runs[0], glyphs, self._metrics.horizontalAdvance(text)

    def _fill_in(self, text: str) -> Run | None:
        known, zeros = self._digits, text.translate(_ZEROS)
        if not (known and (pattern := self._patterns(zeros))):
            return None
        run, glyphs, width = pattern
        if glyphs.count(known["0"]) != zeros.count("0"):  # a digit has come from another font
            return None
        run = QGlyphRun(run)
        run.setGlyphIndexes([known.get(character, glyph) for character, glyph in zip(text, glyphs, strict=True)])
        return run, width
