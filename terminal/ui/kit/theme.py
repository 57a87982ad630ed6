"""Colour tokens and fonts. Nothing else in the window names a colour."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from PySide6.QtGui import QColor, QFont, QFontDatabase, QFontMetrics

from terminal.core.instrument import Side
from terminal.desk.storage.settings import Settings
from terminal.ui.kit.resources import resource
from terminal.ui.kit.text_cache import TextCache


@dataclass(frozen=True)
class Colors:
    window: QColor  # between the panels
    panel: QColor
    raised: QColor  # headers, fields and buttons
    hover: QColor
    border: QColor
    grid: QColor
    text: QColor
    muted: QColor  # labels
    faint: QColor  # what is disabled or not known
    accent: QColor  # focus and selection
    on_colour: QColor  # text on a filled buy, sell or state colour
    warning: QColor
    danger: QColor
    live: QColor  # real money
    buy: QColor
    sell: QColor

    def side(self, side: Side) -> QColor:
        return self.buy if side is Side.BUY else self.sell


def fade(color: QColor, opacity: float) -> QColor:
    faded = QColor(color)
    faded.setAlphaF(opacity)
    return faded


def mix(ground: QColor, color: QColor, share: float) -> QColor:
    """Blend `color` into `ground`. The result is opaque, which fills faster than a translucent colour."""
    pairs = (ground.red(), color.red()), (ground.green(), color.green()), (ground.blue(), color.blue())
    red, green, blue = (round(under + (over - under) * share) for under, over in pairs)
    return QColor(red, green, blue)


class Theme:
    def __init__(self, settings: Settings) -> None:
        self.dark = settings.theme == "dark"
        tokens = json.loads(resource(f"themes/{settings.theme}.json").read_bytes())
        tokens |= tokens[settings.palette]
        self.colors = Colors(**{name: QColor(value) for name, value in tokens.items() if isinstance(value, str)})
        self.links = {name: QColor(value) for name, value in tokens["links"].items()}  # by link group
        self.font = _font(settings.font_size, QFont.Weight.Normal)
        self.bold = _font(settings.font_size, QFont.Weight.DemiBold)
        self.small = _font(settings.font_size - 1, QFont.Weight.Normal)
        self.texts, self.bold_texts, self.small_texts = map(TextCache, (self.font, self.bold, self.small))
        self.row_height = QFontMetrics(self.font).height() + 4


def _font(pixels: int, weight: QFont.Weight) -> QFont:
    font = QFont(_family())
    font.setPixelSize(pixels)
    font.setWeight(weight)
    font.setFeature(QFont.Tag("tnum"), 1)  # figures of one width, so that columns line up
    return font


@cache
def _family() -> str:
    """Inter comes with the program, so that every system shows the same window."""
    QFontDatabase.addApplicationFont(str(files("fontpkg_inter") / "files" / "Inter[opsz,wght].ttf"))
    return "Inter"
