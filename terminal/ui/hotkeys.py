"""Which key runs which command, and when it may."""

from collections.abc import Callable, Iterable, Mapping

import shiboken6
from PySide6.QtCore import QEvent, QKeyCombination, QObject, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QWindow
from PySide6.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QKeySequenceEdit,
    QLineEdit,
    QMenuBar,
    QPlainTextEdit,
    QTextEdit,
)

from terminal.ui.commands import KILL, Command

Key, Modifier = Qt.Key, Qt.KeyboardModifier
_TAKE_KEYS = (QLineEdit, QAbstractSpinBox, QComboBox, QPlainTextEdit, QTextEdit, QKeySequenceEdit, QMenuBar)
_COMMANDING = Modifier.ControlModifier | Modifier.AltModifier | Modifier.MetaModifier
_RESERVED = {
    **dict.fromkeys(("1", "2", "3", "4", "5"), "the ladder's size presets"),
    **dict.fromkeys(("+", "-", "=", "Shift++"), "the ladder's grouping"),
    **dict.fromkeys(("Return", "Enter", "Esc", "Tab", "Shift+Backtab"), "moving through the window"),
    **dict.fromkeys(("Up", "Down", "Left", "Right", "PgUp", "PgDown", "Home", "End"), "moving through the window"),
    **dict.fromkeys(("Ctrl+A", "Ctrl+C", "Ctrl+V", "Ctrl+X", "Ctrl+Z"), "editing text"),
}


def native(key: str) -> str:
    """As this system writes it."""
    return QKeySequence(key).toString(QKeySequence.SequenceFormat.NativeText)


def keys_of(commands: Iterable[Command], chosen: Mapping[str, str]) -> dict[str, str]:
    """Each command's hotkey, by id. A choice that cannot hold, as in an edited file, gives way to the default."""
    commands = sorted(commands, key=lambda command: (command.id != KILL, command.id not in chosen))
    keys: dict[str, str] = {}
    for command in commands:
        wanted = (QKeySequence(key).toString() for key in (chosen.get(command.id, command.key), command.key))
        keys[command.id] = next((key for key in wanted if not objection(command, key, commands, keys)), "")
    return keys


def objection(command: Command, key: str, commands: Iterable[Command], keys: Mapping[str, str]) -> str:
    """Why the command cannot have that key; empty if it can."""
    if QKeySequence(key).count() > 1:
        return "A hotkey is one key, with or without modifiers"
    if key in _RESERVED:
        return f"{native(key)} is kept for {_RESERVED[key]}"
    if command.id == KILL and not (key and _commands_while_typing(key)):
        return "The kill switch needs a key that works while you type: a function key, or one with Ctrl or Alt"
    holder = next((other for other in commands if key and other.id != command.id and keys.get(other.id) == key), None)
    return f"{native(key)} is taken by “{holder.title}”" if holder else ""


def _commands_while_typing(key: str) -> bool:
    return any(name in key for name in ("Ctrl+", "Alt+", "Meta+")) or key.rpartition("+")[2][1:].isdigit()


class Hotkeys(QObject):
    """It filters the active window, which sees a key before any dialog, menu or field does.

    Qt's own shortcuts are dead while a dialog is open, and a filter on the application would put every timer, socket
    and paint event through Python.
    """

    def __init__(
        self, parent: QObject, find: Callable[[str], Command | None], run: Callable[[Command], object]
    ) -> None:
        super().__init__(parent)
        self._find, self._run = find, run
        self._window: QWindow | None = None
        self._released = 0, 0  # the last key to come up, and when
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        app.focusWindowChanged.connect(self._follow)

    def _follow(self, window: QWindow | None) -> None:
        if window:
            if self._window and shiboken6.isValid(self._window):
                self._window.removeEventFilter(self)
            self._window = window
            window.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent):
            return False
        stroke = event.nativeScanCode(), event.timestamp()
        if event.type() == QEvent.Type.KeyRelease:
            self._released = stroke
        if event.type() != QEvent.Type.KeyPress:
            return False
        if stroke[0] and stroke == self._released and not event.isAutoRepeat():
            # X11 repeats a key as a release and a press of one instant, and on a busy computer Qt misses some.
            QApplication.sendEvent(watched, _as_repeat(event))
            return True
        if event.key() in (Key.Key_Return, Key.Key_Enter) and event.isAutoRepeat():
            return True  # a held Enter would confirm one dialog after another
        pressed = QKeyCombination(event.modifiers() & (_COMMANDING | Modifier.ShiftModifier), Key(event.key()))
        key = QKeySequence(pressed).toString()
        command = self._find(key)
        if command is None or not _may_run(command, key):
            return False
        return event.isAutoRepeat() or self._run(command) is not False or not command.on_panel


def _as_repeat(event: QKeyEvent) -> QKeyEvent:
    codes = event.nativeScanCode(), event.nativeVirtualKey(), event.nativeModifiers()
    return QKeyEvent(event.type(), event.key(), event.modifiers(), *codes, event.text(), True)


def _may_run(command: Command, key: str) -> bool:
    if command.id == KILL:
        return True
    if QApplication.activeModalWidget() or QApplication.activePopupWidget():
        return False
    typing = isinstance(QApplication.focusWidget(), _TAKE_KEYS)
    return not typing or (not command.on_panel and _commands_while_typing(key))
