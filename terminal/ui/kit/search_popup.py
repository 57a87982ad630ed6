"""A popup that narrows a list as you type: the market picker and the command palette."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import (
    QAbstractListModel,
    QEvent,
    QModelIndex,
    QObject,
    QPersistentModelIndex,
    QPoint,
    QSize,
    Qt,
    QTimer,
)
from PySide6.QtGui import QKeyEvent, QPainter
from PySide6.QtWidgets import (
    QApplication,
    QFrame,
    QLineEdit,
    QListView,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QWidget,
)

from terminal.desk.storage.accounts import Mode
from terminal.ui.kit.click_guard import PopupGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.theme import Theme, fade
from terminal.ui.kit.widgets import label, vbox

Index = QModelIndex | QPersistentModelIndex
ROWS = 13
_BETWEEN_WORDS = re.compile(r"[\s/_-]+")
_MOVES = (Qt.Key.Key_Up, Qt.Key.Key_Down, Qt.Key.Key_PageUp, Qt.Key.Key_PageDown)


@dataclass(frozen=True, slots=True)
class Entry:
    text: str
    run: Callable[[], object]
    detail: str = ""  # after the text; it is searched too
    hint: str = ""  # at the right: a hotkey, or an account's mode
    leads_to: str | None = None  # picking it adds entries: the popup stays open, and searches for this


def matching(entries: list[Entry], query: str) -> list[Entry]:
    """The entries that contain every word, ignoring case and separators.

    An exact match comes first, then names that start with the query.
    """
    if not query.strip():
        return entries
    words = _BETWEEN_WORDS.split(query.casefold().strip())
    whole = "".join(words)
    found: list[tuple[bool, bool, bool, int, Entry]] = []
    for entry in entries:
        text = entry.text.casefold()
        name = _BETWEEN_WORDS.sub("", text)
        searched = f"{text} {entry.detail.casefold()}"
        if all(word in searched or name.startswith(word) for word in words):
            found.append((name != whole, not name.startswith(whole), not name.startswith(words[0]), len(found), entry))
    return [each[-1] for each in sorted(found)]


class SearchPopup(QFrame):
    def __init__(self, parent: QWidget, context: Context, prompt: str, source: Callable[[], list[Entry]]) -> None:
        """`source` is asked again whenever an account connects or fails to."""
        super().__init__(parent, Qt.WindowType.Popup)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        PopupGuard(self)
        self.setAccessibleName(prompt)
        self._desk, self._source = context.desk, source
        self._entries: list[Entry] = []
        self._seen: object = None
        self.model = _Entries(self)
        self.search = QLineEdit()
        self.search.setPlaceholderText(prompt)
        self.search.setAccessibleName(prompt)
        self.search.installEventFilter(self)
        self.search.textChanged.connect(self._filter)
        self.list = QListView()
        self.list.setAccessibleName("Results")
        self.list.setModel(self.model)
        self.list.setItemDelegate(_Row(self.model, context.theme))
        self.list.setUniformItemSizes(True)
        self.list.setLayoutMode(QListView.LayoutMode.Batched)  # Qt calls `rowCount` for each row that it lays out
        self.list.setMinimumHeight(1)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.viewport().setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.list.clicked.connect(self._pick)
        self.nothing = label("Nothing matches", "muted")
        self.nothing.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = vbox(self)
        for widget in (self.search, self.list, self.nothing):
            layout.addWidget(widget)
        self._row_height = context.theme.row_height + 6
        self.resize(context.theme.row_height * 24, 0)
        timer = QTimer(self, interval=100)
        timer.timeout.connect(self._reload)
        timer.start()
        self._reload()

    def open_at(self, corner: QPoint) -> None:
        self.setFixedHeight(self._height(ROWS))  # placed where it has room to grow
        show_popup(self, corner)
        self._filter()
        self.search.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress:
            if event.key() in _MOVES:
                QApplication.sendEvent(self.list, event)
                return True
            if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
                self._pick(self.list.currentIndex())
                return True
        return False

    def _reload(self) -> None:
        state = self._desk.version, [each.ready or each.health().detail for each in self._desk.sessions.values()]
        if state != self._seen:
            self._seen, self._entries = state, self._source()
            chosen = self.model.at(self.list.currentIndex())
            self._filter()
            for row, entry in enumerate(self.model.entries if chosen else ()):  # Enter must pick what was highlighted
                if chosen and (entry.text, entry.detail) == (chosen.text, chosen.detail):
                    self.list.setCurrentIndex(self.model.index(row))

    def _filter(self) -> None:
        self.model.show(matching(self._entries, self.search.text()))
        self.list.setCurrentIndex(self.model.index(0))
        self.list.setVisible(bool(self.model.entries))
        self.nothing.setVisible(not self.model.entries)
        self.setFixedHeight(self._height(len(self.model.entries)))

    def _height(self, rows: int) -> int:
        return self.search.sizeHint().height() + max(1, min(rows, ROWS)) * self._row_height + 2

    def _pick(self, index: QModelIndex) -> None:
        if entry := self.model.at(index):
            if entry.leads_to is None:
                self.close()
            else:
                self.search.setText(entry.leads_to)
            entry.run()


def show_popup(popup: QWidget, corner: QPoint) -> None:
    """Show the popup with its top left at `corner`, or as near as the screen allows."""
    room = (QApplication.screenAt(corner) or popup.screen()).availableGeometry()
    x = max(room.left(), min(corner.x(), room.right() - popup.width()))
    popup.move(x, max(room.top(), min(corner.y(), room.bottom() - popup.height())))
    popup.show()


class _Entries(QAbstractListModel):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.entries: list[Entry] = []
        self.longest = ""  # of the texts that have a detail, so that the details line up

    def show(self, entries: list[Entry]) -> None:
        self.beginResetModel()
        self.entries = entries
        self.longest = max((entry.text for entry in entries if entry.detail), key=len, default="")
        self.endResetModel()

    def at(self, index: Index) -> Entry | None:
        return self.entries[index.row()] if index.isValid() else None

    def rowCount(self, parent: Index | None = None) -> int:
        return len(self.entries)

    def data(self, index: Index, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        entry = self.at(index)
        spoken = role in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.AccessibleTextRole)
        return f"{entry.text} {entry.detail} {entry.hint}" if entry and spoken else None


class _Row(QStyledItemDelegate):
    def __init__(self, model: _Entries, theme: Theme) -> None:
        super().__init__(model)
        self._model, self._theme = model, theme

    def sizeHint(self, option: QStyleOptionViewItem, index: Index) -> QSize:
        return QSize(0, self._theme.row_height + 6)

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        entry, colors = self._model.entries[index.row()], self._theme.colors
        if option.state & QStyle.StateFlag.State_Selected:
            painter.fillRect(option.rect, fade(colors.accent, 0.2))
        elif option.state & QStyle.StateFlag.State_MouseOver:
            painter.fillRect(option.rect, colors.hover)
        metrics, area, middle = option.fontMetrics, option.rect.adjusted(10, 0, -10, 0), Qt.AlignmentFlag.AlignVCenter
        painter.setPen(colors.live if entry.hint == Mode.LIVE else colors.muted)
        painter.drawText(area, middle | Qt.AlignmentFlag.AlignRight, entry.hint)
        area.adjust(0, 0, -metrics.horizontalAdvance(entry.hint) - 12, 0)
        widest = metrics.horizontalAdvance(self._model.longest) + 18
        column = min(max(widest, self._theme.row_height * 6), option.rect.width() * 2 // 5)
        for text, color in ((entry.text, colors.text), (entry.detail, colors.muted)):
            painter.setPen(color)
            painter.drawText(area, middle, metrics.elidedText(text, Qt.TextElideMode.ElideRight, area.width()))
            area.adjust(max(metrics.horizontalAdvance(text) + 12, column), 0, 0, 0)
