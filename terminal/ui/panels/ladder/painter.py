"""Draws a frame's rows, cell by cell."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QFont, QPainter, QPen, QRegion

from terminal.core.instrument import Side
from terminal.core.notation import written
from terminal.ui.kit.align import CENTRE, LEFT, PAD, RIGHT
from terminal.ui.kit.number_format import brief, units_text
from terminal.ui.kit.theme import Theme, fade, mix
from terminal.ui.ordering.plan_words import shorter
from terminal.ui.panels.ladder.chips import Chip, Look
from terminal.ui.panels.ladder.columns import Column, Grid, Span
from terminal.ui.panels.ladder.model import LOCAL, UNTIED, Frame, Row, Style

ORDERS, BID, PRICE, ASK, VOLUME = Column  # looking an enum's member up is slow on Python 3.11
BUY, SELL = Side.BUY, Side.SELL
SHORT = {"Stop": "SL", "Trail": "TS", "Target": "TP"}
_MARKS = {Look.PENDING: "… ", Look.UNKNOWN: "? ", Look.CANCELING: "× "}

Box = tuple[int, int, int, int]  # left, top, width and height


class RowPainter:
    def __init__(self, theme: Theme, grid: Grid) -> None:
        self._theme, self._grid = theme, grid
        colors = self._colors = theme.colors
        self._spans = {BUY: grid.spans[BID], SELL: grid.spans[ASK]}
        self._halves = {SELL: grid.spans[VOLUME].part(0, 2), BUY: grid.spans[VOLUME].part(1, 2)}
        self._tops = [grid.y(line) for line in range(grid.lines)]
        self._columns_between, self._texts = cache(self._find_columns), theme.texts
        self._small = theme.small_texts
        self._zone = {side: mix(colors.panel, colors.side(side), 0.05) for side in Side}
        self._bar = {side: mix(colors.panel, colors.side(side), 0.34 if theme.dark else 0.27) for side in Side}
        self._wall = {side: mix(colors.panel, colors.side(side), 0.55 if theme.dark else 0.48) for side in Side}
        self._volume = {side: mix(colors.panel, colors.side(side), 0.22 if theme.dark else 0.17) for side in Side}
        self._best = {side: mix(colors.raised, colors.side(side), 0.16) for side in Side}
        self._quiet = {side: mix(colors.muted, colors.side(side), 0.45) for side in Side}
        self._bright, self._soft = QPen(colors.text), QPen(mix(colors.muted, colors.text, 0.45))
        self._unknown = QBrush(fade(colors.faint, 0.45), Qt.BrushStyle.BDiagPattern)

    def changed(self, old: Frame, new: Frame) -> Iterator[Box]:
        """Where two frames of one outline would be painted differently."""
        grid, spans = self._grid, self._grid.spans
        depth, volume = old.style.full_depth != new.style.full_depth, old.style.full_volume != new.style.full_volume
        for y, before, row in zip(self._tops, old.rows, new.rows, strict=False):
            if before == row and not (depth or volume):
                continue
            height = min(grid.row, grid.bottom - y)
            if before[LOCAL:] != row[LOCAL:] and _without_queue(before)[LOCAL:] != _without_queue(row)[LOCAL:]:
                yield 0, y, grid.width, height
                continue
            queue = row.chips and (depth or (before.bid, before.ask, before.chips) != (row.bid, row.ask, row.chips))
            zones = before.bid_zone != row.bid_zone or before.ask_zone != row.ask_zone
            if queue or zones or before.bid != row.bid or (depth and row.bid):
                yield spans[BID].left, y, spans[BID].width, height
            if zones or before.last is not row.last:
                yield spans[PRICE].left, y, spans[PRICE].width, height
            if queue or zones or before.ask != row.ask or (depth and row.ask):
                yield spans[ASK].left, y, spans[ASK].width, height
            if before.sold != row.sold or before.bought != row.bought or (volume and (row.sold or row.bought)):
                yield spans[VOLUME].left, y, spans[VOLUME].width, height

    def paint(self, painter: QPainter, frame: Frame, region: QRegion) -> None:
        """Paint the cells that the region touches."""
        grid, style, rows, touched = self._grid, frame.style, frame.rows, defaultdict[int, set[Column]](set)
        for rect in region:  # type: ignore[attr-defined]
            left, top, right, bottom = rect.getCoords()
            columns = self._columns_between(left, right)
            for line in range(max(0, (top - grid.top) // grid.row), (bottom - grid.top) // grid.row + 1):
                touched[line].update(columns)
        for line, each in touched.items():
            if line < len(rows):
                self._row(painter, style, rows[line], self._tops[line], each)

    def _find_columns(self, left: int, right: int) -> list[Column]:
        return [column for column, span in self._grid.spans.items() if span.left <= right and left < span.right]

    def _row(self, painter: QPainter, style: Style, row: Row, y: int, columns: set[Column]) -> None:
        grid, colors = self._grid, self._colors
        painter.fillRect(0, y + grid.row - 1, grid.width, 1, colors.grid)
        if BID in columns:
            if not row.bid_zone or row.bid is None:
                painter.fillRect(grid.spans[BID].left, y, 1, grid.row, colors.grid)
            self._depth(painter, style, BUY, row.bid, row.bid_zone, y)
        if ASK in columns:
            self._depth(painter, style, SELL, row.ask, row.ask_zone, y)
        for side in row.cut:
            left, width = self._spans[side]
            painter.fillRect(left, y, width, grid.row, self._unknown)
        if PRICE in columns:
            self._price(painter, style, row, y)
        if row.bid_zone == 1:
            painter.fillRect(grid.spans[PRICE].left - 2, y, 2, grid.row - 1, colors.buy)
        if row.ask_zone == 1:
            painter.fillRect(grid.spans[PRICE].right, y, 2, grid.row - 1, colors.sell)
        if VOLUME in columns:
            painter.fillRect(grid.spans[VOLUME].left, y, 1, grid.row, colors.grid)
            if (row.sold or row.bought) and (grid.split if style.profits else grid.volume):
                self._traded(painter, style, row, y)
            if row.profit and grid.profit.width:
                self._profit(painter, row.profit, y)
        if row.tie != UNTIED:
            self._tie(painter, *row.tie, y)
        for chip in row.chips:
            if chip.ahead is not None and chip.look is Look.OPEN:
                self._place_in_queue(painter, style, row, chip.side, chip.ahead, y)
        if row.chips and ORDERS in columns:
            self._chips(painter, row.chips, y)

    def _depth(self, painter: QPainter, style: Style, side: Side, size: int | None, zone: int, y: int) -> None:
        (left, width), height = self._spans[side], self._grid.row - 1
        if zone and size is not None:
            painter.fillRect(left, y, width, height, self._zone[side])
        if size:
            bar = _length(size, style.full_depth, width)
            color = self._wall[side] if size > style.full_depth else self._bar[side]
            painter.fillRect(left + width - bar if side is BUY else left, y, bar, height, color)
            painter.setPen(self._bright if zone == 1 or 2 * bar > width else self._soft)
            self._texts.draw(
                painter, left, y, width - PAD, height, RIGHT, style.sizes.text(size, width // self._grid.digit)
            )

    def _price(self, painter: QPainter, style: Style, row: Row, y: int) -> None:
        grid, colors = self._grid, self._colors
        left, width = grid.spans[PRICE]
        ground, ink = colors.raised, colors.text if row.price % (10 * style.step) == 0 else colors.muted
        if row.last:
            ground, ink = colors.side(row.last), colors.on_colour
        elif row.bid_zone == row.ask_zone == 1:
            ground, ink = colors.hover, colors.text
        elif 1 in (row.bid_zone, row.ask_zone):
            side = BUY if row.bid_zone == 1 else SELL
            ground, ink = self._best[side], colors.side(side)
        painter.fillRect(left, y, width, grid.row, ground)
        painter.setPen(ink)
        text = units_text(row.price, style.price_scale, style.price_places)
        self._texts.draw(painter, left, y, width, grid.row - 1, CENTRE, text)
        if row.entry:
            painter.setPen(colors.accent)
            painter.drawRect(left, y, width - 1, grid.row - 1)
            painter.fillRect(left, y, 3, grid.row, colors.accent)

    def _traded(self, painter: QPainter, style: Style, row: Row, y: int) -> None:
        """Each side in a column of its own where there is room; else their sum, on a bar of two colours."""
        grid = self._grid
        span, height = grid.beside_profit if style.profits else grid.spans[VOLUME], grid.row - 1
        if style.profits or not grid.split:
            full = max(style.full_volume, row.sold + row.bought)  # or the bar would reach into the asks
            sold, bought = (_length(size, full, span.width - 2) for size in (row.sold, row.bought))
            painter.fillRect(span.right - bought - sold, y, sold, height, self._volume[SELL])
            painter.fillRect(span.right - bought, y, bought, height, self._volume[BUY])
            painter.setPen(self._colors.muted)
            text = style.sizes.text(row.sold + row.bought, span.width // grid.digit)
            self._texts.draw(painter, span.left, y, span.width - PAD, height, RIGHT, text)
            return
        for side, size in ((SELL, row.sold), (BUY, row.bought)):
            if size:
                left, width = self._halves[side]
                bar = _length(size, style.full_volume * 2 // 3 + 1, width)
                painter.fillRect(left if side is BUY else left + width - bar, y, bar, height, self._volume[side])
                painter.setPen(self._quiet[side])
                self._texts.draw(
                    painter, left, y, width - PAD, height, RIGHT, style.sizes.text(size, width // grid.digit)
                )

    def _profit(self, painter: QPainter, figure: str, y: int) -> None:
        (left, width), height = self._grid.profit, self._grid.row - 1
        side = SELL if figure.startswith("−") else BUY
        painter.fillRect(left, y, width, height, self._zone[side])
        painter.setFont(self._theme.small)
        painter.setPen(self._colors.side(side))
        self._small.draw(painter, left, y, width - PAD, height, RIGHT, self._fitting(width - PAD, shorter(figure)))
        painter.setFont(self._theme.font)

    def _tie(self, painter: QPainter, up: bool, down: bool, y: int) -> None:
        """A rail down the left edge joins a bracket's legs, or a scale's orders."""
        span, half = self._grid.spans[ORDERS], self._grid.row // 2
        top, bottom = y if up else y + half, y + self._grid.row if down else y + half
        painter.fillRect(span.left, top, span.width, bottom - top, fade(self._colors.accent, 0.07))
        painter.fillRect(span.left + 3, top, 2, bottom - top, self._colors.accent)

    def _place_in_queue(self, painter: QPainter, style: Style, row: Row, side: Side, ahead: int, y: int) -> None:
        """A line under the part of the depth bar that stands ahead; and the figure across from it, if that is free."""
        grid, accent, buy = self._grid, self._colors.accent, side is BUY
        left, width = grid.spans[BID if buy else ASK]
        length = _length(ahead, style.full_depth, width)
        painter.fillRect(left + width - length if buy else left, y + grid.row - 3, length, 2, accent)
        if not (row.ask if buy else row.bid):
            left, width = grid.spans[ASK if buy else BID]
            size = style.sizes.text(ahead)
            text = self._fitting(width - PAD, [f"{size} ahead", f"Q {size}", size] if ahead else ["Q 0"])
            painter.setFont(self._theme.small)
            painter.setPen(accent)
            self._small.draw(painter, left + PAD * buy, y, width - PAD, grid.row - 1, LEFT if buy else RIGHT, text)
            painter.setFont(self._theme.font)

    def _chips(self, painter: QPainter, chips: tuple[Chip, ...], y: int) -> None:
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for number, chip in enumerate(chips):
            self._chip(painter, chip, self._grid.spans[ORDERS].part(number, len(chips)), y)
        painter.restore()

    def _chip(self, painter: QPainter, chip: Chip, span: Span, y: int) -> None:
        """Solid while it rests in the book, outlined while it waits for a trigger, dashed until it is confirmed."""
        colors, height = self._colors, self._grid.row - 1
        color = ink = colors.buy if chip.outcome.startswith("+") else colors.side(chip.side)
        fill, line = mix(colors.panel, color, 0.14), Qt.PenStyle.SolidLine
        if chip.look is Look.UNKNOWN or (chip.trouble and chip.look is Look.OPEN):
            fill, ink = colors.warning, colors.on_colour
        elif chip.look in (Look.PENDING, Look.GHOST):
            line = Qt.PenStyle.DashLine
        elif chip.look in (Look.CANCELING, Look.LEAVING):
            color, ink = mix(colors.panel, color, 0.35), colors.muted
        elif chip.watched:
            fill, line = colors.panel, Qt.PenStyle.DotLine
        elif not chip.stop:
            fill, ink = color, colors.on_colour
        box = QRectF(span.left + 2.5, y + 1.5, span.width - 5, height - 3)
        painter.setPen(QPen(color, 1, line))
        painter.setBrush(fill)
        painter.drawRoundedRect(box, 3, 3)
        if chip.filled and chip.look is Look.OPEN:
            done = float(chip.filled / (chip.filled + chip.size))
            painter.fillRect(QRectF(box.left() + 2, box.bottom() - 2, (box.width() - 4) * done, 1.5), ink)

        font = QFont(self._theme.small)
        font.setStrikeOut(chip.look is Look.CANCELING)
        painter.setFont(font)
        painter.setPen(ink)
        room = span.width - 2 * PAD - 2
        mark = _MARKS.get(chip.look, "") + (f"({len(chip.orders)}) " if len(chip.orders) > 1 else "")
        mark = ("! " if chip.trouble else "○ " if chip.watched else "") + mark
        text = self._fitting(room, _chip_texts(mark, chip))
        painter.drawText(span.left + PAD + 1, y, room, height, RIGHT, text)

    def _fitting(self, room: int, texts: list[str]) -> str:
        return next((text for text in texts if self._small.width(text) <= room), "")


def _without_queue(row: Row) -> Row:
    """A place in the queue is drawn in the two cells of the book, and not on its chip."""
    return row._replace(chips=tuple(chip._replace(ahead=None) for chip in row.chips))


def _chip_texts(mark: str, chip: Chip) -> list[str]:
    sizes = written(chip.size), brief(chip.size), brief(chip.size, 2)
    arrow = "▲" if chip.orders[0].terms.type.fires_on_rise(chip.side) else "▼"
    if chip.outcome:
        figures = shorter(chip.outcome)
        named = [f"{mark}{name} {figure}" for name in (chip.tag, SHORT[chip.tag]) for figure in figures[:2]]
        return [*named, *(mark + figure for figure in figures), mark + chip.tag[0]]
    if chip.tag in ("Scale", "Entry") and not chip.stop:  # the rail tells what it belongs to
        return [f"{mark}{chip.tag} {sizes[0]}", *(mark + size for size in sizes), chip.tag[0]]
    if chip.tag:  # what it is matters more than its size
        name = f"{mark}{chip.tag}"
        marked = f"{name} {arrow}" if chip.stop else name
        return [f"{marked} {sizes[0]}", *(f"{name} {size}" for size in sizes), marked, name, chip.tag[0]]
    if not chip.stop:
        return [*(mark + size for size in sizes), mark.strip() or chip.side[0].upper()]
    return [f"{mark}Stop {arrow} {sizes[0]}", *(f"{mark}{arrow} {size}" for size in sizes), mark + arrow, arrow]


def _length(size: int, full: int, width: int) -> int:
    return size and max(1, min(width, size * width // full))
