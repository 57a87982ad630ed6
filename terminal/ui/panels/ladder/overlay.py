"""Draws what surrounds and covers the rows: the headings, the preview, the status, and what is wrong with the book."""

from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPen

from terminal.core.book import BookState
from terminal.core.instrument import Instrument
from terminal.core.managed.plans import Scale
from terminal.core.notation import written
from terminal.core.numbers import ZERO
from terminal.ui.kit.align import CENTRE, LEFT, PAD, RIGHT, WRAPPED
from terminal.ui.kit.theme import Theme, fade, mix
from terminal.ui.ordering.intents import Act, Intent
from terminal.ui.panels.ladder.columns import BUTTON, Column, Grid, Span
from terminal.ui.panels.ladder.gestures import Preview
from terminal.ui.panels.ladder.model import Style, Summary
from terminal.ui.panels.ladder.status import Status


class OverlayPainter:
    def __init__(self, theme: Theme, grid: Grid, instrument: Instrument, firm: bool) -> None:
        self._theme, self._colors, self._grid = theme, theme.colors, grid
        self._instrument, self._firm = instrument, firm
        self._small, self._metrics = theme.small_texts, QFontMetrics(theme.small)
        self._status_line = (grid.height - grid.bottom - 4) // 2

    def summary(self, painter: QPainter, summary: Summary, live: bool) -> None:
        """The last trade, the spread and the average entry; their names go where there is no room."""
        grid, colors, instrument = self._grid, self._colors, self._instrument
        last = summary.last
        figures: list[tuple[str, str, QColor]] = []
        if not self._firm:
            figures.append(("", "Indicative prices", colors.warning))
        elif last:
            color = colors.side(last.side) if live else colors.faint
            figures.append(("Last ", instrument.price_text(instrument.price(last.price)), color))
        figures.append(("Spread ", written(instrument.price(summary.spread)) if summary.spread else "–", colors.text))
        if summary.entry:
            figures.append(("Entry ", instrument.price_text(summary.entry), colors.accent))
        measure = self._small.width
        if sum(measure(name + text) + 2 * PAD for name, text, _ in figures) > grid.width:
            figures[0] = "", *figures[0][1:]
        painter.setFont(self._theme.small)
        x = PAD
        for name, text, color in figures:
            if x + measure(name + text) > grid.width:
                break
            for part, ink in ((name, colors.muted), (text, color)):
                painter.setPen(ink)
                self._small.draw(painter, x, grid.bottom + 3, grid.width, self._status_line, LEFT, part)
                x += measure(part)
            x += 2 * PAD

    def headings(self, painter: QPainter, summary: Summary) -> None:
        grid, colors, spans = self._grid, self._colors, self._grid.spans
        y, bids = grid.top - grid.row, spans[Column.BID]
        painter.fillRect(0, y, grid.width, 1, colors.grid)
        painter.fillRect(0, grid.top - 1, grid.width, 1, colors.border)
        away = " ".join(f"{arrow}{count}" for arrow, count in (("▲", summary.above), ("▼", summary.below)) if count)
        titles = [
            (spans[Column.ORDERS], away or "Orders", colors.accent if away else colors.muted),
            (Span(bids.left, bids.width - BUTTON), "Bid", colors.buy),
            (spans[Column.ASK], "Ask", colors.sell),
        ]
        volume = spans[Column.VOLUME]
        if summary.entry and grid.profit.width:
            titles += [(grid.beside_profit, "Vol" * grid.split, colors.muted), (grid.profit, "Profit", colors.muted)]
        elif grid.split:
            titles += [(volume.part(0, 2), "Sold", colors.muted), (volume.part(1, 2), "Bought", colors.muted)]
        elif grid.volume:
            titles.append((volume, "Traded", colors.muted))
        painter.setFont(self._theme.small)
        for span, title, color in titles:
            painter.setPen(color)
            self._small.draw(painter, span.left, y, span.width - PAD, grid.row, RIGHT, title)

    def status(self, painter: QPainter, status: Status, intent: Intent | None) -> None:
        grid, colors = self._grid, self._colors
        line, room = self._status_line, grid.width - 2 * PAD
        painter.fillRect(0, grid.bottom, grid.width, 1, colors.border)
        painter.setFont(self._theme.small)
        color = colors.text if intent else colors.muted
        if intent and intent.terms and not intent.refused:
            color = colors.side(intent.terms.side)
        text, note = status.text, status.note
        warning = colors.warning if status.warn else colors.muted
        if status.idle:
            text = ""
        elif not text or (intent and intent.refused and self._small.width(note) > room):
            text, note = self._broken(note, room)  # the reason matters more, and gets both lines
            color = warning
        elif self._small.width(text) > room and not status.warn:
            text, note = self._broken(text, room)
            warning = color
        for number, (part, ink) in enumerate(((text, color), (note, warning))):
            painter.setPen(ink)
            fits = self._small.width(part) < room
            shown = part if fits else self._metrics.elidedText(part, Qt.TextElideMode.ElideRight, room)
            self._small.draw(painter, PAD, grid.bottom + 3 + number * line, room, line, LEFT, shown)

    def _broken(self, text: str, room: int) -> tuple[str, str]:
        words = text.split()
        fit = sum(self._small.width(" ".join(words[: count + 1])) <= room for count in range(len(words)))
        return " ".join(words[:fit]), " ".join(words[fit:])

    def dim(self, painter: QPainter) -> None:
        """Dim every column except the orders, which can still be canceled."""
        grid, left = self._grid, self._grid.spans[Column.BID].left
        painter.fillRect(left, grid.top, grid.width - left, grid.bottom - grid.top, fade(self._colors.panel, 0.74))

    def banner(self, painter: QPainter, style: Style) -> None:
        grid, colors = self._grid, self._colors
        left = grid.spans[Column.BID].left + 2 * PAD
        width = grid.width - left - 2 * PAD
        reason = style.reason[:1].upper() + style.reason[1:300]
        title = "STALE BOOK" if style.state is BookState.STALE else "SYNCING"
        if style.state is BookState.LIVE:
            title, reason = "LATE", "The venue is slow to answer. These prices may have passed"
        painter.setFont(self._theme.small)
        height = painter.boundingRect(QRect(0, 0, width - 2 * PAD, 0), WRAPPED, reason).height()
        box = QRect(left, grid.top + (grid.bottom - grid.top) // 5, width, height + grid.row + 3 * PAD)
        self._box(painter, box, mix(colors.panel, colors.warning, 0.12), colors.warning)
        painter.setPen(colors.text)
        painter.drawText(box.adjusted(PAD, grid.row + PAD, -PAD, -PAD), WRAPPED, reason)
        painter.setFont(self._theme.bold)
        painter.setPen(colors.warning)
        painter.drawText(left, box.top() + PAD, width, grid.row, CENTRE, title)

    def recentre_button(self, painter: QPainter, direction: int) -> None:
        line, span = self._grid.recentre_button(direction)
        arrow = "▲" if direction > 0 else "▼"
        texts = [f"{arrow} Back to the market", f"{arrow} Recentre", arrow]
        self._tag(painter, span, self._grid.y(line), texts, self._colors.accent, True)

    def preview(self, painter: QPainter, preview: Preview) -> None:
        """The side and size in the cell, the exact price beside it, and a warning across from it."""
        grid, colors, intent = self._grid, self._colors, preview.intent
        y, price = grid.y(preview.cell.line), grid.spans[Column.PRICE]
        painter.fillRect(0, y, grid.width, grid.row - 1, fade(colors.text, 0.06))
        if intent.act is Act.CANCEL:
            self._tag(painter, preview.span, y, ["× Cancel", "×"], colors.danger, True)
            return
        if isinstance(intent.plan, Scale):
            self._rungs(painter, preview, colors.muted if intent.refused else colors.side(intent.plan.side))
            return
        for line, names in preview.others:
            self._tag(painter, grid.spans[Column.ORDERS], grid.y(line), list(names), colors.accent, False, small=True)
        color = colors.accent if intent.terms is None else colors.side(intent.terms.side)
        color = colors.muted if intent.refused else color
        if intent.act is Act.PLACE and intent.terms:
            terms = intent.terms
            word = "Stop" if terms.stop else terms.side.capitalize()
            # Show the exact size or none. The status line has the whole order.
            size = (
                written(terms.quantity)
                if terms.quantity
                else f"{written(terms.amount or ZERO)} {self._instrument.quote}"
            )
            texts = ["Cannot"] if intent.refused else [f"{word} {size}", word if terms.stop else size, word]
            self._tag(painter, preview.span, y, texts, color, not intent.refused, preview.pressed)
        if intent.price is not None:
            self._tag(painter, price, y, [self._instrument.price_text(intent.price)], color, False)
        if intent.crosses or intent.warns or (intent.refused and intent.act is Act.MOVE):
            across = grid.spans[Column.BID if preview.cell.column is Column.ASK else Column.ASK]
            word = "Stop at risk" if intent.warns else "Crosses" if intent.crosses else "Cannot"
            self._tag(painter, across, y, [word, "!"], colors.warning, True)

    def _rungs(self, painter: QPainter, preview: Preview, color: QColor) -> None:
        grid, lines = self._grid, [line for line, _ in preview.others] or [preview.cell.line]
        top, bottom = grid.y(min(lines)), grid.y(max(lines) + 1)
        painter.fillRect(preview.span.left, top, preview.span.width, bottom - top, fade(color, 0.18))
        for line, texts in preview.others:
            self._tag(painter, preview.span, grid.y(line), list(texts), color, True)

    def armed(self, painter: QPainter, real: bool) -> None:
        grid = self._grid
        painter.setPen(QPen(self._colors.live if real else self._colors.warning, 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(1, grid.top + 1, grid.width - 2, grid.bottom - grid.top - 2)

    def _tag(
        self,
        painter: QPainter,
        span: Span,
        y: int,
        texts: list[str],
        color: QColor,
        solid: bool,
        pressed: bool = False,
        *,
        small: bool = False,
    ) -> None:
        colors, box = self._colors, QRect(span.left, y, span.width, self._grid.row - 1)
        fill = mix(color, colors.text, 0.3) if pressed else color
        self._box(painter, box, fill if solid else colors.panel, color)
        painter.setFont(self._theme.small if solid or small else self._theme.font)
        painter.setPen(colors.on_colour if solid else color)
        text = next((text for text in texts if self._small.width(text) <= span.width - 2), texts[-1])
        cache = self._small if solid or small else self._theme.texts
        cache.draw(painter, span.left, y, span.width, self._grid.row - 1, CENTRE, text)

    def _box(self, painter: QPainter, box: QRect, fill: QColor, line: QColor) -> None:
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(line)
        painter.setBrush(fill)
        painter.drawRoundedRect(QRectF(box).adjusted(0.5, 0.5, -0.5, -0.5), 3, 3)
        painter.restore()
