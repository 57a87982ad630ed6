"""Each system's icon files, from the one drawing."""

import struct
from pathlib import Path

from PySide6.QtCore import QBuffer, Qt
from PySide6.QtGui import QImage, QImageWriter, QPainter
from PySide6.QtSvg import QSvgRenderer

from product import ROOT

DRAWING = ROOT / "resources" / "icon.svg"
SIZES = (16, 24, 32, 48, 64, 128, 256)
APPLE_SIZES = {b"ic11": 32, b"ic12": 64, b"ic07": 128, b"ic08": 256, b"ic09": 512, b"ic10": 1024}


def render(folder: Path) -> None:
    """Qt's own ICO and ICNS writers take one size only; both formats are a list of PNGs."""
    folder.mkdir(parents=True, exist_ok=True)
    directory, images = struct.pack("<3H", 0, 1, len(SIZES)), b""
    for size in SIZES:
        png = _png(size)
        (folder / f"{size}.png").write_bytes(png)
        offset = 6 + 16 * len(SIZES) + len(images)
        directory += struct.pack("<4B2H2I", size % 256, size % 256, 0, 0, 1, 32, len(png), offset)
        images += png
    (folder / "tickwise.ico").write_bytes(directory + images)
    chunks = b"".join(_chunk(kind, _png(size)) for kind, size in APPLE_SIZES.items())
    (folder / "tickwise.icns").write_bytes(_chunk(b"icns", chunks))


def _chunk(kind: bytes, data: bytes) -> bytes:
    return kind + struct.pack(">I", len(data) + 8) + data


def _png(size: int) -> bytes:
    image = QImage(size, size, QImage.Format.Format_ARGB32)
    image.fill(Qt.GlobalColor.transparent)
    with QPainter(image) as painter:
        QSvgRenderer(str(DRAWING)).render(painter)
    buffer = QBuffer()
    QImageWriter(buffer, b"png").write(image)
    return bytes(buffer.data().data())
