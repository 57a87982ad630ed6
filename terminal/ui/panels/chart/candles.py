"""Candles and volume, under the studies, the drawings and the volume profile."""

from functools import reduce
from math import ceil, floor, inf, log2

import numpy as np
from PySide6.QtCore import QRect, QRectF
from PySide6.QtGui import QColor, QPainter

from terminal.core.candle_table import CLOSE, HIGH, LOW, OPEN, START, VOLUME, CandleTable
from terminal.core.candles import DAY, MINUTE
from terminal.core.indicators import Floats
from terminal.core.market import Market
from terminal.core.notation import written
from terminal.core.numbers import SECOND
from terminal.desk.markets.volumes import View
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Picture
from terminal.ui.kit.plot.scales import compact, countdown, signed
from terminal.ui.kit.plot.sheet import Patch, Sheet
from terminal.ui.kit.theme import fade
from terminal.ui.panels.base.timeline import Timeline
from terminal.ui.panels.chart.drawing_layer import DrawingLayer
from terminal.ui.panels.chart.profile_bars import ProfileBars
from terminal.ui.panels.chart.study_layer import StudyLayer
from terminal.ui.panels.chart.study_list import StudyList

PITCH = 8  # pixels a candle, at first
LEAST_PITCH = 1.5  # narrower candles are merged
MOST_CANDLES = 120_000  # across
MOST_IDLE = 20  # how many empty intervals the view follows past the last candle
VOLUME_SHARE = 0.16  # of the height
MOST_HEADROOM = 0.25  # likewise
_X, _OPEN, _HIGH, _LOW, _CLOSE, _VOLUME, _RISING = range(7)  # the rows of `_bars`


class Candles(Timeline):
    def __init__(self, context: Context, session: Session, market: Market, interval: int, studies: StudyList) -> None:
        super().__init__(context, session, market)
        self._studies, self.volume = studies, session.volumes.hold(market)
        self.studies, self.profile = StudyLayer(self, studies, self.volume), ProfileBars(self, self.volume)
        self.drawings = DrawingLayer(self, self._column)
        self.layers += [self.drawings, self.studies]
        self.shown: Floats = np.empty((0, 0))  # the table's columns on the screen
        self._bars: Floats = np.empty((7, 0))  # the same, in pixels
        self._ground, self._countdown_text = Sheet(opaque=True), ""
        self._profiled: object = None
        self._earlier: object = None
        self._newest = Patch(QRect(), None)
        self._headroom = 0.0  # the share of the height that is kept free for a long legend
        self._open(interval)

    def _open(self, interval: int) -> None:
        self.feed = self.session.candles.hold(self.market, interval)
        self.table = CandleTable(self.feed.series, self.instrument)
        self.interval = self.merged = interval  # `merged` is the interval of the bars as drawn
        self.spans = 8.0 * interval, min(MOST_CANDLES * interval, 40.0 * 365 * DAY)
        self.collect()

    def set_interval(self, interval: int) -> None:
        """The old feed is released last, since the new one may be built from the same candles."""
        feed, table = self.feed, self.table
        self._open(interval)
        self.span = min(self.span * interval / feed.series.interval, self.spans[1])
        self._withdraw_view(table)
        table.close()
        self.session.candles.release(feed)
        self.follow()

    def release(self) -> None:
        self._withdraw_view(self.table)
        self.table.close()
        self.session.candles.release(self.feed)
        self.session.volumes.release(self.volume)

    def _withdraw_view(self, table: CandleTable) -> None:
        if self.volume.view and self.volume.view.candles is table:
            self.volume.view = None

    def collect(self) -> None:
        self.feed.update()
        self.table.update()
        self.volume.update()

    def signature(self) -> object:
        self.collect()
        feed = self.feed
        return (
            feed.series.version,
            feed.loading,
            feed.complete,
            self.market.book.live,
            self.orders.signature(),
            self.position.signature(),
            self._countdown(),
            self.present(),
            any(each.kind.of_trades for each in self._studies.all) and self.volume.log.version,
            self.profile.read(self._studies.profile, View(self.start, self.end, self.table)),
        )

    def warning(self) -> str:
        return f"Not live: {outage}" if (outage := self.feed.outage) else self.feed.problem

    def placeholder(self) -> str:
        if self.table.data.size:
            return ""
        return "Loading candles" if self.feed.loading or self.feed.problem else "Waiting for the first trade"

    def _forming(self) -> int:
        """When the current candle began. It is counted from the venue's candles, whose week may not begin on Monday."""
        now, candles = self.session.now() // SECOND, self.feed.series.candles
        newest = candles[-1].start if candles else 0
        return max(newest, now - (now - newest) % self.interval)

    def _countdown(self) -> str:
        left = self._forming() + self.interval - self.session.now() // SECOND
        return "" if self.feed.outage or self.interval == 1 else countdown(min(left, self.interval))

    def present(self) -> float:
        """A dormant market keeps its last candles in view."""
        newest = self.table.data[START, -1] if self.table.data.size else inf
        return float(min(self._forming(), newest + MOST_IDLE * self.interval)) + self.interval

    def arrange(self) -> None:
        if not self.zoomed:
            self.span = self.plot.width() / PITCH * self.interval
        super().arrange()
        self.feed.want(min(self.start - self.span / 2, self.studies.earliest()))
        self.studies.arrange(self.table, self.shown[START], self.merged)
        view = View(self.start, self.end, self.table)
        self._profiled = self.profile.read(self._studies.profile, view)
        if self.volume.view is None or self.volume.view.candles is self.table or self.pointer is not None:
            self.volume.view = view

    def plot_share(self) -> float:
        return self.studies.plot_share

    def price_range(self) -> tuple[float, float] | None:
        pitch = self.plot.width() / self.span * self.interval
        self.merged = self.interval * 2 ** max(0, ceil(log2(LEAST_PITCH / pitch)))
        shown = self.shown = self.table.visible(self.start, self.end, self.merged)
        if not shown.size:
            return None
        low, high = shown[LOW].min(), shown[HIGH].max()
        if self.hover is None:  # under the pointer the legend changes, and the candles must not jump
            self._headroom = min(max(0, self.legend_bottom / self.plot.height() - 0.1), MOST_HEADROOM)
        return low - (high - low) * VOLUME_SHARE / 2, high + (high - low) * self._headroom / (1 - self._headroom)

    def widest_label(self) -> str:
        return max([super().widest_label(), *self.studies.axis_labels()], key=len)

    def _column(self, second: float) -> Floats | None:
        index = int(self.shown[START].searchsorted(second, "right")) - 1 if self.shown.size else -1
        return self.shown[:, index] if index >= 0 and second < self.shown[START, index] + self.merged else None

    def snap(self, second: float) -> tuple[float, str]:
        column = self._column(second)
        start = second - (second - self._forming()) % self.interval if column is None else float(column[START])
        clock = "%Y" if self.interval >= DAY else "%H:%M" if self.interval >= MINUTE else "%H:%M:%S"
        return start + self.merged / 2, self.when(start).strftime(f"%a %d %b {clock}")

    def clear_spot(self, width: float, y: float) -> float:
        """Over the fewest candles, clear of the orders' labels and of the newest candles; and there, to the right."""
        x, highs, lows = self._bars[[_X, _HIGH, _LOW], :-1]
        crossed = x[(highs <= y + self.line_height / 2) & (lows >= y - self.line_height / 2)]
        ends = np.linspace(0.85, 0.45, 21) * self.plot.width()
        return float(ends[(crossed.searchsorted(ends + 4) - crossed.searchsorted(ends - width - 16)).argmin()].round())

    def place_marks(self) -> None:
        shown, bottom, self._countdown_text = self.shown, self.plot.bottom(), self._countdown()
        self._bars = np.vstack(
            (
                np.floor(self.to_x(shown[START] + self.merged / 2)),
                self.to_y(shown[OPEN : CLOSE + 1]).clip(-2, bottom + 2).round(),
                np.ceil(shown[VOLUME] / (shown[VOLUME].max(initial=0) or 1) * bottom * VOLUME_SHARE),
                shown[CLOSE] >= shown[OPEN],
            )
        )
        self._earlier, self._newest = self._earlier_bars(), self._last_bar()
        self.studies.place_titles()
        super().place_marks()

    def picture(self) -> Picture | None:
        if self.drawings.tool:  # its handle snaps to the forming candle
            return None
        (price, color), entry, plots = self._last(), self.position.entry, self.studies.plots
        y, counting = self.to_y(price), bool(self._countdown_text)
        clock = self.axis_box(self.tag_height(price, counting) + self.line_height - 1)
        shared = self.axis_shared or self.plot != self.field
        reach = self.height() if shared else self.line_height + 2  # to the labels that the two tags can hide
        axis = clock.adjusted(-1, 1 - self.line_height - reach, 0, reach).toAlignedRect()
        patches = [
            Patch(axis, (price, color, [plot.lines[0, -1:].tobytes() for plot in plots if plot.pane is not None])),
            Patch(clock.toAlignedRect(), self._countdown_text),
            self._newest,
        ]
        if 0 <= y <= self.plot.bottom():
            patches.append(Patch(QRect(0, floor(y + 0.5) - 1, self.width(), 3), color))
        if entry:
            patches.append(Patch(entry.label.toAlignedRect(), entry.words))
        for line in filter(None, (*self.phrases, *(plot.title for plot in plots))):
            patches.append(Patch(reduce(QRectF.united, (box for box, _, _ in line)).toAlignedRect(), line))
        marks = self.orders.signature(), self.position.trade, entry and entry.y, counting
        return Picture((self._earlier, marks, self.market.book.live, self._warning), patches)

    def _earlier_bars(self) -> object:
        """It changes whenever the ground would, outside `_last_bar`."""
        plots = [(plot.study, plot.low, plot.high, plot.lines[:, :-1].tobytes()) for plot in self.studies.plots]
        times = self.interval, self.shown[START].tobytes(), self.context.settings.time_zone
        return self.view, times, self._bars[:, :-1].tobytes(), plots, self._profiled

    def _last_bar(self) -> Patch:
        """It reaches back to the bar before it, where the studies' last strokes begin."""
        x, reach = self._bars[_X, -2:], self._wing() + 3
        left, right = np.clip((x[0] - reach, x[-1] + reach), 0, self.width()) if x.size else (0, 0)
        lines = [plot.lines[:, -1:].tobytes() for plot in self.studies.plots]
        return Patch(
            QRect(int(left), 0, int(right - left), int(self.field.bottom())), (self._bars[:, -1:].tobytes(), lines)
        )

    def _wing(self) -> int:
        """Of a body, beside its wick."""
        return max(0, int((self.plot.width() / self.span * self.merged * 0.8 - 1) / 2))

    def paint_ground(self, painter: QPainter) -> None:
        self._ground.paint(painter, self, self._earlier, super().paint_ground, self._newest)

    def paint_data(self, painter: QPainter) -> None:
        with draw.clipped(painter, self.plot):
            self.profile.paint(painter)
            self._paint_candles(painter)
            self.studies.paint_lines(painter)
        self.studies.paint_panes(painter)

    def _paint_candles(self, painter: QPainter) -> None:
        bars = self._bars[:, draw.first_in_clip(painter, self._bars[_X]) :]
        wing, bottom, rising = self._wing(), self.plot.bottom(), bars[_RISING] > 0
        for these, color in ((rising, self.colors.buy), (~rising, self.colors.sell)):
            at, opens, highs, lows, closes, volumes, _ = bars[:, these]
            draw.rects(painter, fade(color, 0.28), at - wing, bottom - volumes, 2 * wing + 1, volumes)
            draw.rects(painter, color, at, highs, 1, lows - highs + 1)
            if wing:
                draw.rects(painter, color, at - wing, np.minimum(opens, closes), 2 * wing + 1, abs(opens - closes) + 1)

    def _last(self) -> tuple[float, QColor]:
        last = self.table.data[:, -1]
        return float(last[CLOSE]), self.colors.buy if last[CLOSE] >= last[OPEN] else self.colors.sell

    def paint_last(self, painter: QPainter) -> None:
        self.tag_last(painter, *self._last(), self._countdown_text)

    def legend(self) -> list[draw.Words]:
        colors, feed, hover = self.colors, self.feed, self.hover
        column = self.table.data[:, -1] if hover is None else self._column(self.from_x(hover.x()))
        notes = [
            feed.source,
            "Loading history" if feed.loading and not feed.outage else "",
            "No earlier candles" if feed.complete and self.table.data[START, 0] > self.start else "",
            f"{written(self.merged // self.interval)} candles a bar" if self.merged > self.interval else "",
        ]
        remarks = [(" · ".join(filter(None, notes)), colors.muted)] if any(notes) else []
        others = [self.studies.legend(), self.profile.legend(), remarks]
        if column is None:
            return [[("No candle here", colors.muted)], *others]
        color = colors.buy if column[CLOSE] >= column[OPEN] else colors.sell
        prices = zip("OHLC", column[OPEN : CLOSE + 1], strict=True)
        candle = [(f"{letter} {self.price_text(price)}", color) for letter, price in prices]
        change = column[CLOSE] / column[OPEN] - 1 if column[OPEN] else 0
        candle.append((signed(round(change, 4), f"{written(abs(float(change)) * 100, 2)}%"), color))
        return [[*candle, (f"V {compact(column[VOLUME])}", colors.muted)], *others]
