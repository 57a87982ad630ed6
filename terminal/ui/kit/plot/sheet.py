"""A part of a picture that is kept as an image, and drawn anew only when what it shows has changed."""

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QWidget

Paint = Callable[[QPainter], None]


class Patch(NamedTuple):
    """A small area that changes more often than the rest."""

    box: QRect
    content: object  # it changes whenever the pixels there would


class Sheet:
    def __init__(self, *, opaque: bool = False) -> None:
        """On an opaque one, `draw` must cover every pixel."""
        self._opaque, self._image = opaque, QImage()
        self._key: object = None
        self._patch: Patch | None = None

    def paint(self, painter: QPainter, widget: QWidget, key: object, draw: Paint, patch: Patch | None = None) -> None:
        """`key` changes whenever the picture would, outside the `patch`. `draw` must not widen its painter's clip."""
        scale = painter.device().devicePixelRatioF()
        size = ceil(widget.width() * scale), ceil(widget.height() * scale)
        if (self._image.size().toTuple(), self._image.devicePixelRatio()) != (size, scale):
            form = QImage.Format.Format_RGB32 if self._opaque else QImage.Format.Format_ARGB32_Premultiplied
            self._image, self._key = QImage(*size, form), None
            self._image.setDevicePixelRatio(scale)
        if (whole := key != self._key) or patch != self._patch:
            if whole and not self._opaque:
                self._image.fill(Qt.GlobalColor.transparent)
            with QPainter(self._image) as own:
                own.setFont(painter.font())
                if patch and not whole:
                    own.setClipRect(patch.box)
                draw(own)
            self._key, self._patch = key, patch
        painter.drawImage(0, 0, self._image)

    def clear(self) -> None:
        """Free its memory."""
        self._image = QImage()
