"""What the closing of a dialog or a menu must not cause: a click on what lay beneath it, or keys for another panel."""

import shiboken6
from PySide6.QtCore import QEvent, QObject, QPoint, QTimer
from PySide6.QtGui import QCursor, QMouseEvent
from PySide6.QtWidgets import QApplication, QDialog, QWidget

_PRESSES = (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonDblClick)


def is_press_at(event: QEvent, point: QPoint) -> bool:
    """As near to that point of the screen as the two halves of a double click are to each other."""
    if not (isinstance(event, QMouseEvent) and event.type() in _PRESSES):
        return False
    return (event.globalPosition().toPoint() - point).manhattanLength() < QApplication.startDragDistance()


class Transient(QObject):
    """Make one for a dialog or a menu before it opens. It lives as long as that does."""

    def __init__(self, widget: QWidget) -> None:
        super().__init__(widget)
        # Left alone, the window manager may hand the keyboard to the main window instead of a floating panel's.
        self._opener = QApplication.activeWindow() if isinstance(widget, QDialog) else None
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Hide and not event.spontaneous() and isinstance(watched, QWidget):
            _activate(self._opener)
            if watched.frameGeometry().contains(QCursor.pos()):
                _SecondClick(self._opener)
        return False


class _SecondClick(QObject):
    """Drops a press where the pointer is now, for as long as a double click may take."""

    def __init__(self, opener: QWidget | None) -> None:
        app = QApplication.instance()
        assert app
        super().__init__(app)
        self._opener, self._point = opener, QCursor.pos()
        app.installEventFilter(self)
        QTimer.singleShot(QApplication.doubleClickInterval(), self, self.deleteLater)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if stray := is_press_at(event, self._point):
            _activate(self._opener)
        return stray


def _activate(window: QWidget | None) -> None:
    if window and shiboken6.isValid(window) and window.isVisible():
        window.activateWindow()
