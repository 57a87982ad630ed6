"""The studies on the screen: lines over the candles, panes under them, and their legends."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from math import inf, isnan

import numpy as np
from PySide6.QtCore import QPoint, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QMenu

from terminal.core.candle_table import START, CandleTable
from terminal.core.indicators import Floats
from terminal.core.notation import written
from terminal.core.studies import KINDS, Study
from terminal.desk.markets.volumes import Volume
from terminal.ui.kit.align import RIGHT
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.scales import compact, number_ticks
from terminal.ui.kit.theme import fade, mix
from terminal.ui.kit.widgets import popup_menu
from terminal.ui.panels.base.layer import Layer
from terminal.ui.panels.base.profiles import caveat
from terminal.ui.panels.base.timeline import Timeline
from terminal.ui.panels.chart.study_list import PANE_SHARES, StudyList

WARM_UP = 4  # lengths of history that are loaded ahead of the view, so that an average has settled there
PANE_SHARE, ALL_PANES_SHARE = 0.2, 0.42  # of the height, at most, until the user drags the divider
DIVIDER = 3  # pixels from the line under the candles within which it can be taken


@dataclass
class Plot:
    """A study as it was last arranged."""

    study: Study
    lines: Floats  # a row a line, and a column a bar on the screen
    note: str = ""  # why it may be wrong or absent
    pane: QRectF | None = None
    low: float = 0
    high: float = 1
    title: Sequence[draw.Phrase] = ()  # its pane's legend

    def to_y(self, values: Floats) -> Floats:
        assert self.pane is not None
        return (self.high - values) * (self.pane.height() / (self.high - self.low)) + self.pane.top()


class StudyLayer(Layer):
    def __init__(self, canvas: Timeline, studies: StudyList, volume: Volume) -> None:
        self.plots: list[Plot] = []
        self._canvas, self._studies, self._volume = canvas, studies, volume
        self._arranged: tuple[Study, ...] = ()
        self._starts: Floats = np.empty(0)  # of the bars on the screen
        self._bar = 1  # seconds
        self._resizing = False

    @property
    def plot_share(self) -> float:
        """What the panes leave to the candles."""
        share = self._studies.pane_share or min(PANE_SHARE, ALL_PANES_SHARE / max(1, self._panes))
        return 1 - min(self._panes * share, PANE_SHARES[1])

    @property
    def _panes(self) -> int:
        return sum(each.kind.pane for each in self._studies.all)

    def signature(self) -> object:
        return self._studies.all, self._studies.profile

    def earliest(self) -> float:
        """The second back to which the studies need candles."""
        start, interval, needs = self._canvas.start, self._canvas.interval, [inf]
        for study in self._studies.all:
            if not study.kind.anchored:
                needs.append(start - study.length * min(study.kind.memory, WARM_UP) * interval)
            elif study.fits(interval) and not study.kind.of_trades:
                needs.append(np.nan_to_num(study.periods(np.array([start]), interval)[0], nan=inf))
        return min(needs)

    def arrange(self, table: CandleTable, starts: Floats, bar: int) -> None:
        """For bars of `bar` seconds. Where one is several candles, a study has its value at the last."""
        canvas, studies = self._canvas, self._studies.all
        if studies != self._arranged:
            table.forget_studies()
        self._arranged, self._starts, self._bar, self.plots = studies, starts, bar, []
        columns = table.data[START].searchsorted(starts + bar) - 1
        top, height = canvas.plot.bottom(), (canvas.field.bottom() - canvas.plot.bottom()) / max(1, self._panes)
        for study in studies:
            plot = Plot(study, np.full((len(study.kind.lines), len(starts)), np.nan))
            if not study.fits(table.interval):
                plot.note = f"Needs candles shorter than a {study.anchor}"
            elif len(starts):
                lines = table.study(study, int(columns[0]), int(columns[-1]) + 1, self._volume.log)
                plot.lines, plot.note = lines[:, columns - columns[0]], self._doubt(study, table)
            if study.kind.pane:
                plot.pane = QRectF(
                    0, round(top) + 1, canvas.field.width(), max(1, round(top + height) - round(top) - 1)
                )
                top += height
                _fit(plot, canvas.line_height)
            self.plots.append(plot)

    def place_titles(self) -> None:
        for plot in self.plots:
            if plot.pane is not None:
                (plot.title,) = draw.lay_out(self._canvas.metrics, plot.pane.adjusted(3, 2, 0, 0), [self._words(plot)])

    def _doubt(self, study: Study, table: CandleTable) -> str:
        if not study.kind.anchored:
            return ""
        canvas, volume = self._canvas, self._volume
        began = np.nanmin(np.append(study.periods(self._starts, self._bar), inf))
        if not study.kind.of_trades:
            return "from the first candle held" if table.data[START, 0] >= began + table.interval else ""
        if not canvas.session.capabilities.public_trades:
            return "This venue publishes no trades"
        volume.want_past()
        return caveat(canvas.context, volume.basis(began, canvas.end), volume.now())

    # Painting

    def paint_lines(self, painter: QPainter) -> None:
        """Paint the studies that share the candles' scale."""
        for plot in self.plots:
            if plot.pane is None:
                self._paint_plot(painter, plot, self._canvas.to_y(plot.lines))

    def paint_panes(self, painter: QPainter) -> None:
        colors = self._canvas.colors
        for plot in self.plots:
            if (pane := plot.pane) is not None:
                with draw.clipped(painter, pane):
                    guides = plot.to_y(np.array(plot.study.kind.guides, float))
                    if len(guides) == 2:
                        zone = QRectF(QPointF(0, guides[1]), QPointF(pane.right(), guides[0]))
                        painter.fillRect(zone, fade(self._color(plot), 0.05))
                    for y in guides:
                        self._canvas.level(painter, y, fade(colors.faint, 0.7), draw.DOTTED)
                    self._paint_plot(painter, plot, plot.to_y(plot.lines))

    def _paint_plot(self, painter: QPainter, plot: Plot, heights: Floats) -> None:
        canvas, kind, color = self._canvas, plot.study.kind, self._color(plot)
        x = canvas.to_x(self._starts + self._bar / 2)
        first = draw.first_in_clip(painter, x)
        x, heights = x[first:], heights[:, first:]
        breaks = np.diff(plot.study.periods(self._starts[first:], self._bar)) if kind.anchored else x[:0]
        if (cuts := np.flatnonzero(breaks > 0) + 1).size:  # no line joins one period to the next
            x, heights = np.insert(x, cuts, np.nan), np.insert(heights, cuts, np.nan, axis=1)
        if len(bands := [y for y, style in zip(heights, kind.lines, strict=True) if style == "band"]) == 2:
            draw.area(painter, fade(color, 0.04), x, *bands)
        for y, style in zip(heights[::-1], kind.lines[::-1], strict=True):
            if style == "bars":
                self._paint_bars(painter, x, y, float(plot.to_y(np.zeros(1))[0]))
            else:
                draw.curve(painter, self._ink(color, style), x, y)

    def _paint_bars(self, painter: QPainter, x: Floats, y: Floats, zero: float) -> None:
        canvas = self._canvas
        wing = max(0, int((canvas.plot.width() / canvas.span * self._bar * 0.8 - 1) / 2))
        for these, color in ((y < zero, canvas.colors.buy), (y > zero, canvas.colors.sell)):
            tops, heights = np.minimum(y[these], zero).round(), abs(y[these] - zero).round()
            draw.rects(painter, fade(color, 0.45), np.floor(x[these]) - wing, tops, 2 * wing + 1, heights)

    def paint(self, painter: QPainter) -> None:
        canvas = self._canvas
        for plot in self.plots:
            if (pane := plot.pane) is not None:
                painter.fillRect(QRectF(0, pane.top() - 1, canvas.width(), 1), canvas.colors.border)
                with draw.clipped(painter, pane):
                    draw.legend(painter, canvas.colors, (each for each in plot.title if canvas.exposes(each[0])))

    def paint_axis(self, painter: QPainter) -> None:
        for plot in self.plots:
            if plot.pane is not None and np.isfinite(plot.lines).any():
                self._paint_scale(painter, plot, plot.pane)

    def _paint_scale(self, painter: QPainter, plot: Plot, pane: QRectF) -> None:
        canvas, colors, half = self._canvas, self._canvas.colors, self._canvas.line_height / 2
        hover, last, kind = canvas.hover, plot.lines[0, -1], plot.study.kind
        if hover is not None and pane.contains(hover):
            value = plot.high - (hover.y() - pane.top()) / pane.height() * (plot.high - plot.low)
            canvas.mark_y(painter, hover.y(), self._text(plot, value))
        y = min(max(plot.to_y(np.array([last]))[0], pane.top() + half), pane.bottom() - half)
        if not isnan(last) and canvas.is_free(y):
            color = self._color(plot)
            canvas.tag_y(painter, y, self._text(plot, last), mix(colors.panel, color, 0.18), color)
        ticks = kind.guides if len(kind.guides) > 1 else number_ticks(plot.low, plot.high, pane.height() / (3 * half))
        for value, y in zip(ticks, plot.to_y(np.array(ticks, float)), strict=True):
            if pane.top() + half <= y <= pane.bottom() - half + 2 and canvas.is_free(y):
                draw.text(
                    painter, colors.muted, canvas.axis_box(y).adjusted(0, 0, -6, 0), self._text(plot, value), RIGHT
                )

    def axis_labels(self) -> list[str]:
        """The longest that the panes can put on the axis."""
        return [self._text(plot, end) for plot in self.plots if plot.pane is not None for end in (plot.low, plot.high)]

    def legend(self) -> draw.Words:
        """A phrase for each study over the candles."""
        over = [self._words(plot) for plot in self.plots if plot.pane is None]
        return [("  ".join(words for words, _ in phrases), phrases[0][1]) for phrases in over]

    def _words(self, plot: Plot) -> draw.Words:
        canvas, color, hover = self._canvas, self._color(plot), self._canvas.hover
        second = inf if hover is None else canvas.from_x(hover.x())
        column = int(self._starts.searchsorted(second, "right")) - 1
        values = zip(plot.lines[:, column], plot.study.kind.lines, strict=True) if column >= 0 else ()
        known = [(self._text(plot, value), self._ink(color, style)) for value, style in values if not isnan(value)]
        note = [(plot.note, canvas.colors.warning)] if plot.note else []
        return [(self._studies.name(plot.study), color), *(known or [("–", color)] * (not note)), *note]

    def _text(self, plot: Plot, value: float) -> str:
        if plot.study.kind.unit == "size":
            return compact(value)
        places = 1 if plot.study.kind.unit == "percent" else self._canvas.instrument.price_decimals
        if plot.pane is None:
            return self._canvas.price_text(round(value, places))
        if plot.study.kind.unit == "price":  # differences of prices can be far less than a tick
            places = min(max(0, 3 - int(np.floor(np.log10(plot.high - plot.low)))), places + 2)
        return written(round(float(value), places) + 0.0, places).replace("-", "−")

    def _color(self, plot: Plot) -> QColor:
        return self._canvas.context.theme.links[plot.study.color]

    def _ink(self, color: QColor, style: str) -> QColor:
        colors = self._canvas.colors
        return fade(color, 0.45) if style == "band" else {"signal": colors.text, "bars": colors.muted}.get(style, color)

    # The pointer

    def cursor_at(self, at: QPointF) -> Qt.CursorShape | None:
        if self._on_divider(at):
            return Qt.CursorShape.SplitVCursor
        return Qt.CursorShape.PointingHandCursor if self._titled_at(at) else None

    def press(self, at: QPointF) -> None:
        self._resizing = self._on_divider(at)

    def move(self, at: QPointF) -> None:
        if self._resizing and self._panes:
            share = min(1 - at.y() / self._canvas.field.height(), PANE_SHARES[1]) / self._panes
            self._studies.pane_share = round(max(share, PANE_SHARES[0]), 3)

    def release(self, at: QPointF) -> None:
        if not self._resizing:
            self._offer_changes(self._titled_at(at), self._canvas.mapToGlobal(at.toPoint()))
        self.let_go()

    def let_go(self) -> None:
        self._resizing = False

    def offer(self, at: QPointF, on_screen: QPoint) -> bool:
        in_pane = (plot.study for plot in self.plots if plot.pane is not None and plot.pane.contains(at))
        return self._offer_changes(self._titled_at(at) or next(in_pane, None), on_screen)

    def extend(self, menu: QMenu, at: QPointF) -> None:
        canvas, studies = self._canvas, self._studies
        middle, words = canvas.snap(canvas.from_x(at.x()))
        anchored = studies.new(KINDS["VWAP"], int(middle - self._bar / 2))
        action = menu.addAction(f"Anchor a VWAP at {words}", partial(studies.add, anchored))
        action.setEnabled(studies.has_room(anchored.kind) and middle < canvas.present())

    def _offer_changes(self, study: Study | None, on_screen: QPoint) -> bool:
        if study:
            menu = popup_menu(self._canvas)
            self._studies.offer_changes(menu, study)
            menu.popup(on_screen + QPoint(2, 2))
        return study is not None

    def _on_divider(self, at: QPointF) -> bool:
        return bool(self._panes) and abs(at.y() - self._canvas.plot.bottom()) <= DIVIDER

    def _titled_at(self, at: QPointF) -> Study | None:
        """The canvas shows `legend` as its second line."""
        over = (plot.study for plot in self.plots if plot.pane is None)
        phrases = self._canvas.phrases[1] if self._canvas.phrases else []
        titles = ((plot.title[0], plot.study) for plot in self.plots if plot.title)
        named = *zip(phrases, over, strict=False), *titles
        return next((study for (box, _, _), study in named if box.contains(at)), None)


def _fit(plot: Plot, line_height: int) -> None:
    """Leave room for the pane's legend above its lines, as far as its height allows."""
    assert plot.pane is not None
    known = np.append(plot.lines[np.isfinite(plot.lines)], plot.study.kind.guides)
    low, high = (known.min(), known.max()) if known.size else (0, 1)
    reach = high - low or abs(high) or 1
    above, below = (min(share, lines * line_height / plot.pane.height()) for share, lines in ((0.28, 1.1), (0.14, 0.5)))
    reach /= 1 - above - below
    plot.low, plot.high = low - below * reach, low + (1 - below) * reach
