"""The account's orders, as the chips in the ladder's first column."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from terminal.core.instrument import Instrument, Side
from terminal.core.numbers import ZERO, floor_to
from terminal.core.orders import Order, OrderState, Terms
from terminal.core.queue import Queues


class Look(IntEnum):
    """A chip that holds several orders takes the highest of theirs."""

    OPEN = 0
    LEAVING = 1  # it is being moved
    PENDING = 2
    CANCELING = 3
    UNKNOWN = 4
    GHOST = 5  # where it is being moved to


class Chip(NamedTuple):
    """A row's orders of one side and kind."""

    side: Side
    stop: bool
    look: Look
    size: Decimal  # what remains
    filled: Decimal
    ahead: int | None  # of the first of them in the queue
    orders: tuple[Order, ...]  # oldest first


def waits(order: Order) -> bool:
    """It is a conditional order that has not fired."""
    return order.terms.stop is not None and not order.triggered


def level_of(terms: Terms, order: Order | None = None) -> Decimal | None:
    """The price at which to draw these terms, which would amend `order`."""
    return terms.stop if terms.stop is not None and not (order and order.triggered) else terms.price


def chips_by_row(
    orders: Iterable[Order], instrument: Instrument, step: int, queues: Queues, dragged: tuple[Order, Terms] | None
) -> dict[int, tuple[Chip, ...]]:
    groups: defaultdict[tuple[int, bool, Side, bool], list[tuple[Order, Look]]] = defaultdict(list)
    for order in orders:
        target = dragged[1] if dragged and dragged[0] is order else order.amending
        marks = [(order.level, _look(order, target))]
        if target:
            marks.append((level_of(target, order), Look.GHOST))
        for level, look in marks:
            if level is not None:
                row = int(level.scaleb(instrument.price_scale)) // step
                groups[row, look is Look.GHOST, order.terms.side, waits(order)].append((order, look))

    rows: dict[int, tuple[Chip, ...]] = {}
    for (row, ghost, side, stop), members in sorted(groups.items()):
        held = tuple(order for order, _ in members)
        size = floor_to(sum((order.remaining or ZERO for order in held), ZERO), instrument.lot)
        filled = sum((order.filled for order in held), ZERO)
        ahead = None if ghost else min((n for order in held if (n := queues.ahead(order)) is not None), default=None)
        chip = Chip(side, stop, max(look for _, look in members), size, filled, ahead, held)
        rows[row] = (*rows.get(row, ()), chip)
    return rows


def _look(order: Order, target: Terms | None) -> Look:
    if order.state is OrderState.UNKNOWN:
        return Look.UNKNOWN
    if target:
        return Look.LEAVING
    if order.canceling:
        return Look.CANCELING
    return Look.PENDING if order.state is OrderState.PENDING else Look.OPEN
