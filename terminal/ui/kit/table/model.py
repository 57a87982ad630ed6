"""Rows of any type, and columns that turn them into cells. A cell is worked out only if it is looked at."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, Generic, NamedTuple, TypeVar

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QObject, QPersistentModelIndex, Qt

from terminal.core.notation import written

R = TypeVar("R")
Index = QModelIndex | QPersistentModelIndex
ROOT = QModelIndex()


class Cell(NamedTuple):
    text: str = ""  # what stands there if there is no `number`
    tone: str = "text"  # a colour of the theme
    tip: str = ""
    number: Decimal | None = None
    places: int = 0  # the decimals that `number` needs; its column shows as many as any of its cells does
    action: Callable[[], object] | None = None  # for a click
    button: bool = False  # drawn as one
    link: bool = True  # with an action, it changes colour under the pointer

    def shown(self, places: int) -> str:
        return (
            " ".join(self.text.splitlines()) if self.number is None else written(self.number, max(self.places, places))
        )


@dataclass(frozen=True)
class Column(Generic[R]):
    title: str
    cell: Callable[[R], Cell]
    right: bool = False
    spare: int = 0  # a narrow table hides the column with the highest number first; 0 is never hidden
    prose: bool = False  # it takes the room that is left, and may be cut short
    least: int = 12  # other columns are hidden to leave a prose column this many letters
    elide: Qt.TextElideMode = Qt.TextElideMode.ElideRight
    sort: Callable[[R], Any] | None = None  # None from it goes last


class TableModel(QAbstractTableModel, Generic[R]):
    def __init__(self, parent: QObject, columns: Sequence[Column[R]], key: Callable[[R], Hashable]) -> None:
        super().__init__(parent)
        self.columns, self.key = columns, key
        self.rows: list[R] = []
        self.version = 0  # of `rows`
        self.places = [0] * len(columns)
        self.sorting: tuple[int, bool] | None = None  # the column, and whether it descends
        self._cells: dict[int, list[Cell]] = {}

    def in_order(self, rows: Iterable[R]) -> list[R]:
        if self.sorting is None or (value := self.columns[self.sorting[0]].sort) is None:
            return list(rows)
        valued = [(value(row), row) for row in rows]
        known = sorted((each for each in valued if each[0] is not None), key=lambda v: v[0], reverse=self.sorting[1])
        return [row for _, row in known] + [row for found, row in valued if found is None]

    def replace(self, rows: list[R]) -> None:
        """Replace the rows without a model reset, which would make the view forget its columns and scroll position."""
        before, after = len(self.rows), len(rows)
        if after > before:
            self.beginInsertRows(ROOT, before, after - 1)
        elif after < before:
            self.beginRemoveRows(ROOT, after, before - 1)
        self.rows, self._cells, self.version = rows, {}, self.version + 1
        if after > before:
            self.endInsertRows()
        elif after < before:
            self.endRemoveRows()

    def find(self, key: Hashable) -> int | None:
        return next((number for number, row in enumerate(self.rows) if self.key(row) == key), None)

    def cells(self, row: int) -> list[Cell]:
        if row not in self._cells:
            self._cells[row] = [column.cell(self.rows[row]) for column in self.columns]
        return self._cells[row]

    def text(self, row: int, column: int) -> str:
        return self.cells(row)[column].shown(self.places[column])

    def rowCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> str | None:
        """For screen readers and the keyboard's search: the painter reads the cells."""
        if role == Qt.ItemDataRole.DisplayRole and index.isValid():
            return self.text(index.row(), index.column())
        return None

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        titled = role == Qt.ItemDataRole.DisplayRole and orientation is Qt.Orientation.Horizontal
        return self.columns[section].title if titled else None
