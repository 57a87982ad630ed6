"""The account's orders, as the chips in the ladder's first column."""

from collections import defaultdict
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from terminal.core.instrument import Instrument, Side
from terminal.core.notation import written
from terminal.core.numbers import ZERO, floor_to
from terminal.core.orders import Order, OrderState, Terms
from terminal.core.queue import Queues
from terminal.ui.ordering.intents import Act, Intent, level_of
from terminal.ui.ordering.kinds import levels_of, tag_of
from terminal.ui.ordering.legs import Leg, Working, cancel_words, real


class Look(IntEnum):
    """How a chip is drawn. A chip that holds several orders takes the highest value among them."""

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
    tag: str = ""  # names a kind that is only listed, or a part of a managed order
    outcome: str = ""  # what a bracket's leg would win or lose
    watched: bool = False  # no order stands for it at the venue
    trouble: str = ""


class Chips:
    """They are grouped anew when an order changes. Between changes, only their places in the queue move."""

    def __init__(self, working: Working, instrument: Instrument) -> None:
        self._working, self._instrument = working, instrument
        self._grouped: object = None
        self._rows: dict[int, tuple[Chip, ...]] = {}
        self._keys: dict[int, list[list[str]]] = {}  # of the ledger's orders, for each chip of a row

    def by_row(
        self, step: int, queues: Queues, dragged: tuple[Order, Terms] | None, in_view: range
    ) -> dict[int, tuple[Chip, ...]]:
        """All of them; but only those `in_view` have an up-to-date `ahead`."""
        self._working.refresh()
        if (grouped := (self._working.version, step, dragged)) != self._grouped:
            self._grouped, self._rows = grouped, _grouped(self._working, self._instrument, step, dragged)
            self._keys = {row: list(map(_queued, chips)) for row, chips in self._rows.items()}
        for row in filter(self._rows.__contains__, in_view):
            chips = zip(self._rows[row], map(queues.ahead, self._keys[row]), strict=True)
            self._rows[row] = tuple(
                chip if chip.ahead == ahead else chip._replace(ahead=ahead) for chip, ahead in chips
            )
        return self._rows


def _queued(chip: Chip) -> list[str]:
    return [] if chip.look is Look.GHOST else [real(order).key for order in chip.orders]


def _grouped(
    working: Working, instrument: Instrument, step: int, dragged: tuple[Order, Terms] | None
) -> dict[int, tuple[Chip, ...]]:
    groups: defaultdict[tuple[int, bool, Side, bool, str], list[tuple[Order, Look]]] = defaultdict(list)
    for order in working.orders:
        target = dragged[1] if dragged and dragged[0].key == order.key else order.amending
        marks = [(level, stop, _look(order, target)) for level, stop in levels_of(order)]
        if target and (goal := level_of(target, order)) is not None:
            marks.append((goal, order.waiting, Look.GHOST))
        for level, stop, look in marks:
            row = int(level.scaleb(instrument.price_scale)) // step
            groups[row, look is Look.GHOST, order.terms.side, stop, working.tag(order) or tag_of(order.terms)].append(
                (order, look)
            )

    rows: dict[int, tuple[Chip, ...]] = {}
    for (row, ghost, side, stop, tag), members in sorted(groups.items()):
        held = tuple(order for order, _ in members)
        size = floor_to(sum((order.remaining or ZERO for order in held), ZERO), instrument.lot)
        filled = sum((order.filled for order in held), ZERO)
        chip = Chip(side, stop, max(look for _, look in members), size, filled, None, held, tag)
        if isinstance(leg := held[-1], Leg):
            moved = dragged[1] if dragged and dragged[0].key == leg.key else leg.amending
            outcome = leg.outcome(working.session, level_of(moved) if ghost and moved else None)
            chip = chip._replace(outcome=outcome if len(held) == 1 else "", watched=not leg.source)
        chip = chip._replace(trouble=next(filter(None, (working.troubles.get(each.key) for each in held)), ""))
        rows[row] = (*rows.get(row, ()), chip)
    return rows


def cancel_intent(chip: Chip, instrument: Instrument, working: Working) -> Intent:
    """Never refused: the desk tries every cancel, and reports what it could not do."""
    orders, newest = chip.orders, chip.orders[-1]
    if len(orders) > 1:
        text = f"Cancel {len(orders)} {chip.side} orders, {written(chip.size)} {instrument.base} in all"
    else:
        text = cancel_words(newest)
    if doubted := next((order for order in orders if order.state is OrderState.UNKNOWN), None):
        return Intent(Act.CANCEL, text, f"Outcome unknown. {doubted.reason}", doubtful=True, orders=orders)
    if chip.trouble:
        return Intent(Act.CANCEL, text, chip.trouble, warns=True, orders=orders)
    notes = [f"{written(chip.filled)} filled"] if chip.filled else []
    if lives := working.lives(newest):
        notes.insert(0, lives[0].upper() + lives[1:])
    if isinstance(newest, Leg):
        notes.append(f"{written(chip.size)} {instrument.base}")
    if chip.ahead is not None:
        ahead = written(instrument.size(chip.ahead))
        notes.append(f"About {ahead} ahead" if chip.ahead else "First in the queue")
    if newest.canceling or newest.amending or newest.state is OrderState.PENDING:
        notes.append("Waiting for the venue")
    elif not newest.changeable:
        notes.append("It can be moved only at the venue")
    elif chip.tag != "Chase":
        notes.append("Drag to move the newest" if len(orders) > 1 else "Drag to move")
    return Intent(Act.CANCEL, text, " · ".join(notes), orders=orders)


def _look(order: Order, target: Terms | None) -> Look:
    if order.state is OrderState.UNKNOWN:
        return Look.UNKNOWN
    if target:
        return Look.LEAVING
    if order.canceling:
        return Look.CANCELING
    return Look.PENDING if order.state is OrderState.PENDING else Look.OPEN
