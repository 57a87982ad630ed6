"""Where the labels of a chart's orders go. Those that crowd one row merge, so the work grows with the rows."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF

from terminal.core.indicators import Floats
from terminal.core.instrument import Instrument, Side
from terminal.core.notation import written
from terminal.core.numbers import ZERO, floor_to
from terminal.core.orders import Order, OrderState, OrderType
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.ordering.kinds import kind_of, levels_of
from terminal.ui.ordering.legs import Leg, Working

LEFT, GAP = 8, 4  # pixels before a row's first label, and between two
MOST = 10  # labels for one row of prices; they spill into the rows below it that are free


class Look(NamedTuple):
    side: Side
    trigger: bool
    status: str
    watched: bool  # no order stands for it at the venue
    troubled: bool
    wins: bool  # it is a bracket's leg, and would end in a profit


@dataclass(frozen=True)
class Line:
    """An order as it was last painted, or several under one label."""

    orders: tuple[Order, ...]  # from the top down
    level: Decimal
    y: float
    bottom: float  # of the last order's line
    looks: frozenset[Look]
    words: str
    label: QRectF
    cross: QRectF
    box: QRectF  # both together

    @property
    def order(self) -> Order:
        return self.orders[0]

    @property
    def merged(self) -> bool:
        return len(self.orders) > 1

    def distance(self, y: float) -> float:
        return max(self.y - y, y - self.bottom, 0)


class Levels:
    """The prices at which a market's orders are drawn, highest first. It is made anew when an order changes."""

    def __init__(self, working: Working) -> None:
        self._working = working
        marks = [(level, order, trigger) for order in working.orders for level, trigger in levels_of(order)]
        marks.sort(key=lambda mark: -mark[0])
        self.levels = [level for level, _, _ in marks]
        self.orders = tuple(order for _, order, _ in marks)
        self.looks = [_look(order, trigger, working) for _, order, trigger in marks]
        self.prices = np.array(self.levels, dtype=float)
        self._described: dict[int, str] = {}
        self._by_look = {look: np.array([each == look for each in self.looks]) for look in set(self.looks)}

    def rules(self, canvas: Canvas) -> Iterable[tuple[Floats, Look]]:
        """The heights of each look's lines: at most one for a row of pixels."""
        heights = canvas.to_y(self.prices)
        seen = (heights >= 0) & (heights <= canvas.plot.bottom())
        for look, chosen in sorted(self._by_look.items()):
            yield np.unique(heights[seen & chosen].round()), look

    def lay_out(self, canvas: Canvas) -> list[Line]:
        """Labels stand at the left, clear of the newest data, and never on one another."""
        heights, row, bottom = canvas.to_y(self.prices), canvas.line_height, canvas.plot.bottom()
        first, end = int(heights.searchsorted(0)), int(heights.searchsorted(bottom, "right"))
        lines: list[Line] = []
        while first < end:
            top = float(heights[first])
            after = min(end, max(first + 1, int(heights.searchsorted(top + row))))
            free = (min(heights[after] if after < end else np.inf, bottom + row / 2) - top) // row
            apart = [range(each, each + 1) for each in range(first, after)] if after - first <= MOST else []
            placed = self._placed(canvas, heights, apart, top, int(free))
            lines += placed or self._placed(canvas, heights, [range(first, after)], top, 1)
            first = after
        return lines

    def _placed(self, canvas: Canvas, heights: Floats, groups: list[range], y: float, rows: int) -> list[Line]:
        """Empty if they do not fit into that many rows."""
        side, left, lines = canvas.line_height, float(LEFT), []
        for group in groups:
            words = self._words(group, canvas.instrument)
            width = canvas.words_box(words, 0, y).width()
            if left > LEFT and left + side + width > canvas.plot.right():
                left, y, rows = LEFT, y + side, rows - 1
                if rows < 1:
                    return []
            cross = QRectF(left, round(y - side / 2), side, side)
            label = QRectF(cross.right(), cross.top(), width, side)
            start, stop = group.start, group.stop
            top, bottom = float(heights[start]), float(heights[stop - 1])
            looks = frozenset(self.looks[start:stop])
            orders, level = self.orders[start:stop], self.levels[start]
            lines.append(Line(orders, level, top, bottom, looks, words, label, cross, cross.united(label)))
            left = label.right() + GAP
        return lines

    def _words(self, group: range, instrument: Instrument) -> str:
        if len(group) == 1:
            if (mark := group[0]) not in self._described:
                self._described[mark] = _described(self.orders[mark], self.levels[mark], instrument, self._working)
            return self._described[mark]
        kinds: Counter[str] = Counter()
        for look, count in sorted(Counter(self.looks[group.start : group.stop]).items()):
            kind = f"{look.side} stop" if look.trigger else look.side
            kinds["unknown" if look.status == "unknown" else kind] += count
        counts = (f"{written(n)} {kind}{'s' * (n > 1 and kind != 'unknown')}" for kind, n in kinds.items())
        prices = dict.fromkeys(instrument.price_text(self.levels[each]) for each in (group[-1], group[0]))
        return f"{', '.join(counts)} at {' to '.join(prices)}"


def _look(order: Order, trigger: bool, working: Working) -> Look:
    watched = isinstance(order, Leg) and not order.source
    wins = isinstance(order, Leg) and order.outcome(working.session).startswith("+")
    return Look(order.terms.side, trigger, _status(order), watched, order.key in working.troubles, wins)


def _described(order: Order, level: Decimal, instrument: Instrument, working: Working) -> str:
    terms = order.terms
    size = written(floor_to(order.remaining or ZERO, instrument.lot))
    trouble = working.troubles.get(order.key, "")
    if isinstance(order, Leg):
        whole = order.remaining == floor_to(working.session.positions.size(terms.pair), instrument.lot)
        words = f"{order.name} {'' if whole else f'{size} at '}{instrument.price_text(level)}"
        outcome = order.outcome(working.session)
        return " · ".join(filter(None, (words, outcome, trouble or working.lives(order), _status(order))))
    kind = f" {kind_of(terms)}" if order.waiting or not terms.placeable else ""
    if terms.type is OrderType.OCO:
        kind += " stop" if level == terms.stop else " target"
    words = f"{terms.side.capitalize()}{kind} {size} at {instrument.price_text(level)}"
    limited = order.waiting and terms.type.has_price and terms.price
    limit = f"limit {instrument.price_text(limited)}" if limited else ""
    return " · ".join(filter(None, (working.tag(order), words, limit, trouble or working.lives(order), _status(order))))


def _status(order: Order) -> str:
    if order.state is OrderState.UNKNOWN:
        return "unknown"
    return "canceling" if order.canceling else "sending" if order.state is OrderState.PENDING else ""
