"""Lines of text that are laid out once and painted many times. Laying one out costs ten times as much as painting it.

All digits have one width. So a new figure needs no layout either: 1,234.5 takes that of 0,000.0, with its own digits.
"""

import re
from functools import cached_property, lru_cache
from string import digits
from typing import NamedTuple

from PySide6.QtCore import QPointF
from PySide6.QtGui import QFont, QFontMetricsF, QGlyphRun, QPainter, QTextLayout

from terminal.ui.kit.align import CENTRE, LEFT, RIGHT

MOST = 1024  # texts of one font
_ZEROS = str.maketrans(digits, "0" * 10)
_IN_A_WORD = re.compile(r"[^\W\d]\d|\d[^\W\d]")  # there the font may treat a zero differently, as in 0x4
_INDENT = {LEFT: 0.0, CENTRE: 0.5, RIGHT: 1.0}  # as a share of the spare room


class _Pattern(NamedTuple):
    run: QGlyphRun
    glyphs: list[int]  # one for each character


class TextCache:
    def __init__(self, font: QFont) -> None:
        self._font, self._metrics = font, QFontMetricsF(font)
        self._height = self._metrics.height()
        self._patterns = lru_cache(MOST)(self._lay_out)
        self._widths = lru_cache(MOST)(self._metrics.horizontalAdvance)
        self._runs = lru_cache(MOST)(self._fill_in)

    def width(self, text: str) -> int:
        return round(self._widths(self._form(text)))

    def draw(self, painter: QPainter, left: int, top: int, width: int, height: int, align: int, text: str) -> None:
        """As `drawText` would, with `LEFT`, `CENTRE` or `RIGHT`. The painter has this font."""
        run, advance = self._runs(text)
        if run is not None and advance <= width:
            at = QPointF(left + (width - advance) * _INDENT[align], top + (height - self._height) / 2)
            painter.drawGlyphRun(at, run)
        elif text:
            painter.drawText(left, top, width, height, align, text)

    @cached_property
    def _digits(self) -> dict[str, int]:
        """Their glyphs; none if they differ in width."""
        even = len({self._metrics.horizontalAdvance(digit) for digit in digits}) == 1
        pattern = self._lay_out(digits) if even else None
        return dict(zip(digits, pattern.glyphs, strict=True)) if pattern else {}

    def _form(self, text: str) -> str:
        return text.translate(_ZEROS) if self._digits and not _IN_A_WORD.search(text) else text

    def _lay_out(self, text: str) -> _Pattern | None:
        """None unless each character is one glyph of one font."""
        layout = QTextLayout(text, self._font)
        layout.beginLayout()
        layout.createLine()
        layout.endLayout()
        runs = layout.glyphRuns()
        if len(runs) != 1 or len(glyphs := runs[0].glyphIndexes()) != len(text) or min(text) < " ":
            return None
        return _Pattern(runs[0], glyphs)

    def _fill_in(self, text: str) -> tuple[QGlyphRun | None, float]:
        known, form = self._digits, self._form(text)
        if not (pattern := self._patterns(form)):
            return None, 0.0
        glyphs = pattern.glyphs.copy()
        for place, character in enumerate(text):
            if character != form[place]:
                if glyphs[place] != known["0"]:  # another font has drawn it, or in another order
                    return None, 0.0
                glyphs[place] = known[character]
        run = QGlyphRun(pattern.run)
        run.setGlyphIndexes(glyphs)
        return run, self._widths(form)
