import random

import pytest
from PySide6.QtGui import QColor, QFontMetrics, QImage, QPainter

from terminal.desk.storage.settings import Settings
from terminal.ui.kit.align import CENTRE, LEFT, RIGHT
from terminal.ui.kit.text_cache import TextCache
from terminal.ui.kit.theme import Theme

FORMS = (
    "#.###",
    "##,###.##",
    "−#\u202f###,#",
    "#’###.#K",
    "<0.00#",
    "##:##:##.###",
    "Q #.#",
    "Buy #.## at ##,###",
    "#x#",
)
OTHERS = "", "BTC-USDT", "office", "١٢٬٣٤٥\u066b٦", "שלום 123", "币安 42", "a\tb 7", "<b>9</b> & 1", "e\u0301 5"


def texts():
    chance = random.Random(1)
    figures = ["".join(str(chance.randrange(10)) if each == "#" else each for each in form) for form in FORMS * 8]
    return [*figures, *OTHERS]


def picture(font, draw):
    image = QImage(200, 24, QImage.Format.Format_RGB32)
    image.fill(QColor("black"))
    with QPainter(image) as painter:
        painter.setFont(font)
        painter.setPen(QColor("white"))
        draw(painter)
    return image


@pytest.mark.parametrize("name", ["font", "bold", "small"])
@pytest.mark.parametrize("align", [LEFT, CENTRE, RIGHT])
def test_a_text_looks_as_qt_would_draw_it(qapp, name, align):
    font = getattr(Theme(Settings()), name)
    cache = TextCache(font)
    for text in texts():
        for width in (190, 30):  # the second clips
            box = 5, 2, width, 19, align, text
            ours = picture(font, lambda painter, box=box: cache.draw(painter, *box))
            assert ours == picture(font, lambda painter, box=box: painter.drawText(*box)), (text, width)
        assert cache.width(text) == QFontMetrics(font).horizontalAdvance(text), text


def test_figures_of_one_form_share_one_layout(qapp):
    font = Theme(Settings()).font
    cache = TextCache(font)
    picture(font, lambda painter: [cache.draw(painter, 0, 0, 99, 19, RIGHT, f"{n / 1000:.3f}") for n in range(1000)])
    assert cache._patterns.cache_info().misses == 1
