"""Resting liquidity over time, with the trades that met it."""

from functools import partial
from math import ceil, floor, isnan, log2
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyqtgraph import ColorMap, functions
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from terminal.core.indicators import Floats
from terminal.core.liquidity import (
    ASK,
    BEGIN,
    BID,
    BOUGHT,
    CODES_A_DOUBLING,
    ROWS,
    SAMPLES,
    SLICE,
    SOLD,
    TIME,
    UNKNOWN,
    Codes,
    Liquidity,
    Prints,
    row_step,
)
from terminal.core.market import Market
from terminal.core.numbers import SECOND
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.scales import compact
from terminal.ui.kit.theme import fade
from terminal.ui.panels.base.plot_panel import Choice, TimelinePanel, saved_choice
from terminal.ui.panels.base.timeline import Timeline
from terminal.ui.panels.chart.drawing_layer import DrawingLayer

STEP_SHARE = 3e-5  # of the price, at most, for a row
SPANS = (12.0, 180.0)  # seconds: the view widens from the first to the second as history builds up
CONTRASTS = {"Low contrast": 1, "Normal contrast": 2, "High contrast": 3}
BUBBLE_PITCH, LARGEST_BUBBLE = 7, 15  # pixels
VOLUME_SHARE = 0.1  # of the height


class Heatmap(Timeline):
    def __init__(self, context: Context, session: Session, market: Market, contrast: int) -> None:
        super().__init__(context, session, market)
        self.layers.append(DrawingLayer(self))
        self.contrast = contrast
        self.lead, self.spans = 0.14, (5.0, SAMPLES * SLICE * 2)
        self.liquidity: Liquidity | None = None  # from the first live book, whose price decides its rows
        self.prints = Prints()
        self._read = 0
        self._now = session.now() / SECOND
        self._columns: NDArray[np.intp] = np.empty(0, np.intp)  # the sample at each pixel across
        self._hot = 0  # the code that gets the hottest colour
        self._palette: tuple[object, NDArray[np.uint32]] = None, np.empty(0, np.uint32)
        market.book.state_observers.append(self._on_book)

    def release(self) -> None:
        self.market.book.state_observers.remove(self._on_book)

    def _on_book(self) -> None:
        """Record a gap when the book stops being live, even if it is live again by the next sample."""
        if self.liquidity and not self.market.book.live:
            self.liquidity.unbroken = False

    def collect(self) -> None:
        book, tape, instrument = self.market.book, self.market.tape, self.instrument
        if self.liquidity is None and book.live and (price := book.bids.best or book.asks.best):
            step = row_step(price, instrument.tick_units, STEP_SHARE)
            self.liquidity = Liquidity(step, instrument.lot_units, self.session.capabilities.firm_book)
        self._now = self.session.now() / SECOND
        if self.liquidity:
            self.liquidity.sample(book, self._now)
        self.prints.add(tape.since(self._read))
        self._read = tape.count

    def present(self) -> float:
        return self._now

    def signature(self) -> object:
        """A still book repaints only to let time move on, about once a second."""
        passed = int(self._now) if self.following or self.end > self._now else 0
        return self.liquidity and self.liquidity.count, self._read, self.orders.signature(), passed

    def placeholder(self) -> str:
        return "" if self.liquidity else "Waiting for the order book"

    def arrange(self) -> None:
        if self.liquidity and self.following and not self.zoomed:
            self.span = min(max((self._now - self.liquidity.samples[BEGIN, 0]) / (1 - self.lead), SPANS[0]), SPANS[1])
        super().arrange()

    def price_range(self) -> tuple[float, float] | None:
        if not self.liquidity:
            return None
        self._columns = self.liquidity.at(self.from_x(np.arange(self.plot.width()) + 0.5))
        best = self.liquidity.samples[BID : ASK + 1, self._columns[self._columns >= 0]]
        if not np.isfinite(best).any():
            return None
        margin = self.liquidity.step * min(45, max(12, np.nanmax(best) * 1e-3 / self.liquidity.step))
        return self.whole(np.nanmin(best) - margin), self.whole(np.nanmax(best) + margin)

    def paint_data(self, painter: QPainter) -> None:
        assert self.liquidity
        self._paint_cells(painter, self.liquidity)
        now, columns = self.to_x(self._now), self._columns
        x = np.repeat(np.arange(len(columns) + 1.0), 2)[1:-1]
        for row, color in ((BID, self.colors.buy), (ASK, self.colors.sell)):
            y = np.where(columns >= 0, self.to_y(self.liquidity.samples[row, columns] * self.whole(1)), np.nan)
            y = np.repeat(y.round(), 2)
            corners = (np.diff(y, prepend=np.nan) != 0) | (np.diff(y, append=np.nan) != 0)
            draw.curve(painter, color, x[corners], y[corners], smooth=False)
        if now < self.plot.right():
            draw.rule(painter, self.colors.faint, QPointF(now, 0), QPointF(now, self.plot.bottom()))
        self._paint_trades(painter)

    def _paint_cells(self, painter: QPainter, liquidity: Liquidity) -> None:
        """An image with a column a pixel. Where rows are thinner than a pixel, the largest stands for them."""
        step, half_tick = self.whole(liquidity.step), float(self.instrument.tick) / 2
        first = floor((self.low + half_tick) / step)
        count = ceil((self.high + half_tick) / step) - first
        if count > 4 * ROWS:
            first, count = first + (count - 4 * ROWS) // 2, 4 * ROWS
        merge = ceil(step**-1 * (self.high - self.low) / self.plot.height())
        first, count = first - first % merge, (count // merge + 2) * merge
        indices, repeats = np.unique(self._columns, return_inverse=True)
        codes = liquidity.cells(indices, first, count)
        if merge > 1:
            codes = np.maximum.reduce([codes[:, offset::merge] for offset in range(merge)])
        top, bottom = (self.to_y(row * step - half_tick) for row in (first + count, first))
        if top > 0 or bottom < self.plot.bottom() or (codes == UNKNOWN).any():
            draw.unknown(painter, self.colors, self.plot)
        pixels = self._colours(codes).take(codes.T[::-1]).take(repeats, axis=1)
        image = functions.ndarray_to_qimage(np.ascontiguousarray(pixels), QImage.Format.Format_ARGB32_Premultiplied)
        painter.drawImage(QRectF(0, top, len(repeats), bottom - top), image)

    def _colours(self, codes: Codes) -> NDArray[np.uint32]:
        """A colour for every code, scaled to the large levels in view. The scale holds until they change by a third."""
        some = codes[:: max(1, len(codes) // 24)]
        if (some := some[(some > 0) & (some < UNKNOWN)]).size:
            hot = int(np.partition(some, some.size * 98 // 100)[some.size * 98 // 100]) + CODES_A_DOUBLING // 2
            self._hot = hot if abs(hot - self._hot) > CODES_A_DOUBLING * 0.4 else self._hot
        key = self._hot, self.contrast, self.context.theme
        if key != self._palette[0]:
            colors, dark = self.colors, self.context.theme.dark
            stops = (
                [colors.panel, colors.accent.darker(330), colors.accent.darker(120), colors.warning, colors.text]
                if dark
                else [colors.panel, colors.accent.lighter(200), colors.accent.lighter(135), colors.accent, colors.text]
            )
            table = ColorMap([0, 0.25, 0.55, 0.8, 1], stops).getLookupTable(nPts=256, alpha=False)
            shades = np.array([QColor(*rgb).rgba() for rgb in table.tolist()], np.uint32)
            share = np.exp2((np.arange(UNKNOWN + 1) - self._hot).clip(max=0) / CODES_A_DOUBLING)
            palette = shades[(share ** (0.25 + 0.25 * self.contrast) * 255).astype(int)]
            palette[0], palette[UNKNOWN] = shades[0], 0
            self._palette = key, palette
        return self._palette[1]

    def _bubble_seconds(self) -> float:
        return SLICE * 2.0 ** max(0, ceil(log2(BUBBLE_PITCH * self.span / self.plot.width() / SLICE)))

    def _paint_trades(self, painter: QPainter) -> None:
        """A bubble's area, and a bar's height, is the volume of one side."""
        groups = self.prints.grouped(self.start, self.end, self._bubble_seconds())
        most = (groups[BOUGHT] + groups[SOLD]).max(initial=0)
        if not most:
            return
        x, floor_y = self.to_x(groups[TIME]), np.full(groups.shape[1], self.plot.bottom())
        largest = min(LARGEST_BUBBLE, self.plot.height() / 25)
        bubbles: list[tuple[float, float, float, QColor]] = []
        for row, color in ((SOLD, self.colors.sell), (BOUGHT, self.colors.buy)):
            heights = np.ceil(groups[row] / most * self.plot.height() * VOLUME_SHARE)
            floor_y = floor_y - heights
            draw.rects(painter, fade(color, 0.85), np.floor(x) - 1, floor_y, 3, heights)
            sizes: Floats = groups[row, groups[row] > 0]
            y = self.to_y(groups[row + 1, groups[row] > 0] / sizes * self.whole(1))
            radii, fill = np.maximum(1.8, largest * np.sqrt(sizes / most)), fade(color, 0.8)
            bubbles += [
                (*each, fill) for each in zip(radii.tolist(), x[groups[row] > 0].tolist(), y.tolist(), strict=True)
            ]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for radius, across, down, fill in sorted(bubbles, key=lambda bubble: -bubble[0]):
            painter.setPen(self.colors.panel if radius > 5 else Qt.PenStyle.NoPen)
            painter.setBrush(fill)
            painter.drawEllipse(QPointF(across, down), radius, radius)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)

    def legend(self) -> list[draw.Words]:
        liquidity, hover, colors, base = self.liquidity, self.hover, self.colors, self.instrument.base
        assert liquidity
        unit = 10.0**self.instrument.size_scale
        second = self._now if hover is None else self.from_x(hover.x())
        index = liquidity.at(np.array([second]))
        if index[0] < 0:
            return [[("No live book was seen at this time", colors.muted)]] if hover is not None else []
        words = [
            (f"{name} {self.price_text(self.whole(price))}", color)
            for name, row, color in (("Bid", BID, colors.buy), ("Ask", ASK, colors.sell))
            if not isnan(price := liquidity.samples[row, index[0]])
        ]
        if hover is not None:
            row = floor((self.from_y(hover.y()) + float(self.instrument.tick) / 2) / self.whole(liquidity.step))
            size = liquidity.sizes(liquidity.cells(index, row, 1))[0, 0]
            words.append(
                ("Beyond the known book" if isnan(size) else f"Resting {compact(size / unit)} {base}", colors.text)
            )
            seconds = self._bubble_seconds()
            traded = self.prints.grouped(second, (second // seconds + 1) * seconds, seconds).sum(axis=1)
            for verb, row, color in (("Bought", BOUGHT, colors.buy), ("Sold", SOLD, colors.sell)):
                if traded[row]:
                    words.append((f"{verb} {compact(traded[row] / unit)}", color))
        return [[*words, (f"Rows of {self.price_text(self.whole(liquidity.step))}", colors.muted)]]


class HeatmapPanel(TimelinePanel[Heatmap]):
    keeps_history = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.contrast = 2
        self.contrast_button = self.add_menu("Contrast", self._contrasts)
        self.add_trading_controls()

    def make_canvas(self, session: Session, market: Market) -> Heatmap:
        return Heatmap(self.context, session, market, self.contrast)

    def save_state(self) -> dict[str, Any]:
        return {"contrast": self.contrast}

    def restore_state(self, state: dict[str, Any]) -> None:
        self.contrast = saved_choice(state, "contrast", CONTRASTS.values(), self.contrast)

    def _contrasts(self) -> list[Choice]:
        return [(name, each == self.contrast, partial(self._set_contrast, each)) for name, each in CONTRASTS.items()]

    def _set_contrast(self, contrast: int) -> None:
        self.contrast = contrast
        if self.canvas:
            self.canvas.contrast, self.canvas.touched = contrast, True
