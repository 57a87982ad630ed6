"""What was sold and bought at each price of each bar, above the cumulative volume delta."""

import asyncio
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QFont, QPainter

from terminal.core.candles import HOUR, MINUTE, start_of
from terminal.core.footprint import MOST_BARS, Bar, Footprint
from terminal.core.liquidity import row_step
from terminal.core.market import Market
from terminal.core.notation import localised
from terminal.core.numbers import SECOND
from terminal.core.tape import Trade
from terminal.desk.markets.volumes import past_pages
from terminal.desk.session import Session
from terminal.ui.kit.align import LEFT, RIGHT
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.scales import compact, interval_name, round_step
from terminal.ui.kit.theme import fade
from terminal.ui.panels.base.plot_panel import Choice, TimelinePanel, saved_choice
from terminal.ui.panels.base.timeline import Timeline
from terminal.ui.panels.chart.drawing_layer import DrawingLayer
from terminal.venues.errors import VenueError

AUTO = 0
INTERVALS = (5, 15, MINUTE, 5 * MINUTE, 15 * MINUTE, HOUR)
STEP_SHARE = 1e-5  # of the price, at most, for the finest row
TRADES_A_BAR = 15  # what the automatic interval aims at
IMBALANCE = 3  # times the opposite side one row away
DELTA_SHARE = 0.2  # of the height
PAST_BARS = 30  # no further page is read once they reach back this far
TRADES_A_TURN = 500  # past trades counted before yielding to the event loop
MOST_NUMBERS = 500  # on the screen at once; more would hold up the ladder


class Footprints(Timeline):
    def __init__(self, context: Context, session: Session, market: Market, interval: int) -> None:
        super().__init__(context, session, market)
        self.layers.append(DrawingLayer(self))
        self.footprints: dict[int, Footprint] = {}  # all intervals are kept, so a switch loses no history
        self.interval = interval or MINUTE
        self.step = self.instrument.tick_units  # of the rows as drawn
        self.shown: list[Bar] = []
        self.lead = 0.02
        self._automatic, self._suited = interval == AUTO, MINUTE
        self._read = self._places = 0
        self._filling: asyncio.Task[None] | None = None
        self._past_failure = ""

    def release(self) -> None:
        super().release()
        if self._filling:
            self._filling.cancel()

    def set_interval(self, interval: int) -> None:
        before, self.interval = self.interval, interval or self._suited
        self._automatic = interval == AUTO
        self.span *= self.interval / before
        self.follow()

    def collect(self) -> None:
        tape = self.market.tape
        trades, self._read = tape.since(self._read), tape.count
        if trades and not self.footprints:
            step = row_step(trades[-1].price, self.instrument.tick_units, STEP_SHARE)
            self.footprints = {interval: Footprint(interval, step) for interval in INTERVALS}
            recent = trades[-200:]
            apart = (self.session.now() - recent[0].time) / SECOND / len(recent)
            self._suited = next((each for each in INTERVALS[1:] if each >= apart * TRADES_A_BAR), INTERVALS[-1])
            if self._automatic:
                self.set_interval(AUTO)
            if self.session.capabilities.past_trades:
                self._filling = self.session.tasks.spawn(self._fill_past(trades[0].time, step))
        for footprint in self.footprints.values():
            footprint.add(trades)

    async def _fill_past(self, first: int, step: int) -> None:
        """Rebuild the footprints in the background from the venue's past trades plus the tape.

        The past trades include the instant at which the tape begins.
        """
        tape = self.market.tape
        past = await self._read_past(first + 1)
        if not past or not tape.trades or tape.trades[0].time > first:  # the tape is full, and has moved on
            return
        trades, read = past + [trade for trade in tape.trades if trade.time > past[-1].time], tape.count
        footprints = {interval: Footprint(interval, step) for interval in INTERVALS}
        for start in range(0, len(trades), TRADES_A_TURN):
            for footprint in footprints.values():
                footprint.add(trades[start : start + TRADES_A_TURN])
            await asyncio.sleep(0)
        self.footprints, self._read, self.touched = footprints, read, True
        self.collect()

    async def _read_past(self, before: int) -> list[Trade]:
        past: list[Trade] = []
        try:
            async for page in past_pages(self.session.connector, self.instrument, before):
                past[:0] = page
                if past[0].time < self.session.now() - PAST_BARS * self.interval * SECOND:
                    break
        except VenueError as error:
            self._past_failure, self.touched = str(error), True
        return past

    def present(self) -> float:
        """A dormant market keeps its last bars in view."""
        forming = start_of(self.session.now() // SECOND, self.interval)
        newest = self.footprints[self.interval].bars[-1].start if self.footprints else forming
        return min(max(forming, newest), newest + self.interval) + self.interval

    def signature(self) -> object:
        return self._read, self.present(), self.orders.signature()

    def placeholder(self) -> str:
        if not self.session.capabilities.public_trades:
            return "This venue publishes no trades, so it has no footprint"
        return "" if self.footprints else "Waiting for the first trade"

    def plot_share(self) -> float:
        return 1 - DELTA_SHARE

    def arrange(self) -> None:
        self.spans = 2.0 * self.interval, min(MOST_BARS, 120) * float(self.interval)
        if not self.zoomed:
            self.span = max(2, self.plot.width() / (6.8 * self.line_height)) * self.interval
        super().arrange()
        if self.footprints:
            finest = self.footprints[self.interval].step
            least = (self.high - self.low) / self.plot.height() * (self.line_height - 4) / self.whole(1)
            tick = self.instrument.tick_units
            self.step = max(finest, tick * round(round_step(max(1, least / tick))))
            self.step += self.step % finest and self.step  # rows of five cannot be made from rows of two

    def price_range(self) -> tuple[float, float] | None:
        if self.footprints:
            footprint = self.footprints[self.interval]
            if shown := footprint.between(self.start, self.end):
                self.shown = shown
                low, high = min(bar.low for bar in shown), max(bar.high for bar in shown)
                return self.whole(low - self.step * 0.6), self.whole(high + self.step * 0.4)
        self.shown = []
        return None

    def snap(self, second: float) -> tuple[float, str]:
        start = start_of(int(second), self.interval)
        return start + self.interval / 2, f"{self.when(start):%H:%M:%S}"

    def _size(self, units: float) -> str:
        return compact(units / 10.0**self.instrument.size_scale)

    def _cell_text(self, units: int) -> str:
        """With the same decimals in every cell, as far as they go."""
        size = units / 10.0**self.instrument.size_scale
        if not self._places:
            return compact(size)
        least = 10.0**-self._places
        text = f"{size:.{self._places}f}" if size >= least / 2 else f"<{least:.{self._places}f}".replace("<0", "<")
        return localised(text)

    def _row_top(self, price: int) -> float:
        return self.to_y(self.whole(price + self.step) - float(self.instrument.tick) / 2)

    def paint_data(self, painter: QPainter) -> None:
        pitch = self.plot.width() / self.span * self.interval
        self._paint_delta(painter, pitch)
        painter.setClipRect(self.plot)
        cells = [
            (self.to_x(bar.start + self.interval / 2), self._row_top(price), *row)
            for bar in self.shown
            for price, row in bar.grouped(self.step).items()
        ]
        if not cells:
            return
        middles, tops, sold, bought = np.array(cells, float).T
        height = self._row_top(0) - self._row_top(self.step)
        half, gap = pitch / 2 - min(4, pitch / 12), min(4, pitch // 10)  # the candle stands in the gap
        middles, heights = middles.round(), np.maximum(1, (tops + height).round() - tops.round() - 1)
        tops, most = tops.round().clip(-height - 2, self.height()), max(sold.max(), bought.max(), 1)
        digits = len(str(int(most))) - self.instrument.size_scale  # before the point
        self._places = min(max(0, 4 - digits if digits < 3 else 0), self.instrument.size_decimals, 5)
        for sizes, color, rightward in ((sold, self.colors.sell, False), (bought, self.colors.buy, True)):
            for opacity, widths in (
                (0.09, np.full(len(cells), half - gap)),
                (0.5, np.ceil(sizes / most * (half - gap))),
            ):
                left = middles + gap + 1 if rightward else middles - gap - widths.round()
                draw.rects(painter, fade(color, opacity), left, tops, widths.round(), heights)
        numbered = half - gap >= painter.fontMetrics().horizontalAdvance("0.0000") and 2 * len(cells) <= MOST_NUMBERS
        for bar in self.shown:
            self._paint_bar(painter, bar, half, gap, height if numbered else 0)

    def _paint_bar(self, painter: QPainter, bar: Bar, half: float, gap: float, row_height: float) -> None:
        """Paint the bar's candle. With a `row_height`, also paint its numbers and a frame round its busiest row."""
        colors, theme, x = self.colors, self.context.theme, round(self.to_x(bar.start + self.interval / 2))
        color = colors.buy if bar.close >= bar.open else colors.sell
        high, top, bottom, low = (
            round(min(max(self.to_y(self.whole(price)), -2), self.height()))
            for price in (bar.high, max(bar.open, bar.close), min(bar.open, bar.close), bar.low)
        )
        painter.fillRect(QRectF(x, high, 1, low - high + 1), color)
        painter.fillRect(QRectF(x - gap // 2, top, gap // 2 * 2 + 1, bottom - top + 1), color)
        if not row_height:
            return
        rows, nothing = bar.grouped(self.step), (0, 0)
        strong_font = QFont(theme.small)
        strong_font.setWeight(QFont.Weight.ExtraBold)
        busiest = max(rows, key=lambda price: sum(rows[price]))
        for price, (sold, bought) in rows.items():
            y = round(self._row_top(price))
            if not -row_height < y < self.plot.bottom():
                continue
            if price == busiest and len(rows) > 1:
                painter.setPen(fade(colors.warning, 0.8))
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.drawRect(QRectF(round(x - half), y - 1, round(2 * half), round(row_height)))
            above, below = rows.get(price + self.step, nothing)[1], rows.get(price - self.step, nothing)[0]
            for size, against, left, align in (
                (sold, above, x - gap - 3 - half, RIGHT),
                (bought, below, x + gap + 4, LEFT),
            ):
                if size:
                    strong = 0 < against * IMBALANCE <= size
                    box = QRectF(left, y + row_height / 2 - theme.row_height, half, 2 * theme.row_height - 1)
                    painter.setFont(strong_font if strong else theme.small)
                    ink = colors.text if strong else fade(colors.text, 0.72)
                    draw.text(painter, ink, box, self._cell_text(size), align)
        painter.setFont(theme.small)

    def _delta_scale(self) -> tuple[float, float]:
        """The y of a cumulative delta of zero, and pixels a unit."""
        values = [value for bar in self.shown for value in (bar.cvd, bar.cvd - bar.bought + bar.sold)] or [0]
        top, bottom = self.plot.bottom() + self.line_height + 4, self.field.bottom() - 5
        scale = max(1, bottom - top) / (max(values) - min(values) or 1)
        return top + max(values) * scale, scale

    def _paint_delta(self, painter: QPainter, pitch: float) -> None:
        """A waterfall: each bar's delta starts where the running total stood."""
        colors, (zero, scale), top = self.colors, self._delta_scale(), self.plot.bottom()
        painter.fillRect(QRectF(0, top, self.field.width(), 1), colors.border)
        if top < zero < self.field.bottom():
            self.level(painter, zero, colors.faint, draw.DOTTED)
        for bar in self.shown:
            delta, left = bar.bought - bar.sold, self.to_x(bar.start)
            color, y = colors.buy if delta >= 0 else colors.sell, zero - bar.cvd * scale
            block = QRectF(left + pitch * 0.2, y, pitch * 0.6, delta * scale).normalized()
            painter.fillRect(block, fade(color, 0.55))
            painter.fillRect(QRectF(left + pitch * 0.2, round(y), pitch, 1), colors.muted)
            if pitch > 3.2 * self.line_height:
                words = f"Δ {'+' * (delta > 0)}{self._size(delta)}"
                draw.text(painter, color, QRectF(left, top + 2, pitch, self.line_height), words)

    def paint_marks(self, painter: QPainter) -> None:
        box = self.axis_box(self.plot.bottom() + self.line_height * 0.6).adjusted(0, 0, -6, 0)
        if not self.shown or box.bottom() + box.height() <= self.field.bottom() + 3:  # or its value would cover it
            draw.text(painter, self.colors.muted, box, "CVD", RIGHT)
        if self.shown:
            (zero, scale), cvd = self._delta_scale(), self.shown[-1].cvd
            y = min(
                max(zero - cvd * scale, box.bottom() + self.line_height / 2), self.field.bottom() - box.height() / 2
            )
            self.tag_y(painter, y, self._size(cvd), self.colors.hover, self.colors.text)
        super().paint_marks(painter)

    def legend(self) -> list[draw.Words]:
        colors, hover, bars = self.colors, self.hover, self.footprints[self.interval].bars
        start = bars[-1].start if hover is None else start_of(int(self.from_x(hover.x())), self.interval)
        words = [(f"{interval_name(self.interval)} · rows of {self.price_text(self.whole(self.step))}", colors.muted)]
        for bar in self.footprints[self.interval].between(start, start):
            words += [
                (f"Sold {self._size(bar.sold)}", colors.sell),
                (f"Bought {self._size(bar.bought)}", colors.buy),
                (f"CVD {self._size(bar.cvd)}", colors.text),
            ]
            if hover is not None and self.plot.contains(hover):
                price = int((self.from_y(hover.y()) + float(self.instrument.tick) / 2) / self.whole(1))
                if row := bar.grouped(self.step).get(price - price % self.step):
                    words.append((f"Row {self._size(row[0])} × {self._size(row[1])}", colors.text))
        failure = [(f"Earlier trades could not be read: {self._past_failure}", colors.muted)]
        return [words, failure] if self._past_failure else [words]


class FootprintPanel(TimelinePanel[Footprints]):
    keeps_history = True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.intervals_button = self.add_menu("Interval", self._intervals)
        self.add_trading_controls()
        self.set_interval(AUTO)

    def make_canvas(self, session: Session, market: Market) -> Footprints:
        return Footprints(self.context, session, market, self.interval)

    def set_interval(self, interval: int) -> None:
        self.interval = interval
        self.intervals_button.setText(f"{_name(interval)} ▾")
        if self.canvas:
            self.canvas.set_interval(interval)

    def save_state(self) -> dict[str, Any]:
        return {"interval": self.interval}

    def restore_state(self, state: dict[str, Any]) -> None:
        self.set_interval(saved_choice(state, "interval", INTERVALS, AUTO))

    def _intervals(self) -> list[Choice]:
        return [(_name(each), each == self.interval, partial(self.set_interval, each)) for each in (AUTO, *INTERVALS)]


def _name(interval: int) -> str:
    return interval_name(interval) if interval else "Auto"
