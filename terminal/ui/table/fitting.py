"""Which columns a table has room for, and how wide each is."""

from collections.abc import Sequence
from typing import Any

from terminal.ui.table.model import Column


def fit(columns: Sequence[Column[Any]], needs: Sequence[int], room: int) -> dict[int, int]:
    """Widths by column number. Whole columns give way, because a figure that is cut short is a wrong figure."""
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
