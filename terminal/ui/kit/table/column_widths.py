"""Which columns a table has room for, and how wide each is."""

from collections.abc import Callable, Sequence
from typing import Any

from terminal.ui.kit.align import PAD
from terminal.ui.kit.table.model import Column, TableModel


class ColumnSizer:
    """Measures the visible rows, and remembers the widest cell that each column has had."""

    def __init__(self, model: TableModel[Any]) -> None:
        self._model = model
        self._places, self._aligned, self._bare = ([0] * len(model.columns) for _ in range(3))
        self._measured: object = None

    def widths(
        self, rows: range, room: int, advance: Callable[[str], int], title: Callable[[int], str]
    ) -> dict[int, int]:
        """Widths by column number.

        It also sets the model's `places`: all rows of a column get the same decimals, unless that would hide a column.
        """
        model = self._model
        if (measured := (rows, model.version, model.sorting)) != self._measured:
            self._measured = measured
            self._measure(rows, advance, title)
        aligned, bare = fit(model.columns, self._aligned, room), fit(model.columns, self._bare, room)
        roomy = aligned.keys() == bare.keys() and sum(aligned.values()) <= room
        model.places = self._places if roomy else [0] * len(self._places)
        return aligned if roomy else bare

    def _measure(self, rows: range, advance: Callable[[str], int], title: Callable[[int], str]) -> None:
        model = self._model
        for number, column in enumerate(model.columns):
            cells = [model.cells(row)[number] for row in rows]
            places = self._places[number] = max([self._places[number], *(cell.places for cell in cells)])
            for needs, least in ((self._aligned, places), (self._bare, 0)):
                texts = {cell.shown(least) for cell in cells} - {""}
                if texts or (column.title and not rows):
                    widest = advance("n" * column.least) if column.prose else max(map(advance, texts), default=0)
                    needs[number] = max(needs[number], max(widest, advance(title(number))) + 2 * PAD)


def fit(columns: Sequence[Column[Any]], needs: Sequence[int], room: int) -> dict[int, int]:
    """Widths by column number.

    If room is short, whole columns are hidden, because a number that is cut short reads as another number.
    """
    widths = {number: need for number, need in enumerate(needs) if need}
    for number in sorted(widths, key=lambda number: -columns[number].spare):
        if sum(widths.values()) <= room or not columns[number].spare:
            break
        del widths[number]
    left = room - sum(widths.values())
    prose = [number for number in widths if columns[number].prose]
    if left < 0:
        for number in prose:
            widths[number] = max(widths[number] + left // len(prose), widths[number] // 3)
    elif takers := prose or [number for number in widths if columns[number].title]:
        share, odd = divmod(left, len(takers))
        for number in takers:
            widths[number] += share
        widths[takers[0]] += odd
    return widths
