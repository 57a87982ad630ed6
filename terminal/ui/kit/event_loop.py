"""The window's event loop, which reads a busy socket in batches."""

import time
from collections.abc import Callable

import qasync
from PySide6.QtCore import Qt, QTimer

from terminal.venues.transport import backlog

GATHER = 0.025  # the most seconds for which a busy socket is left unread; a little longer than a frame
BUSY = 4  # reads in a row with no such pause between them

_gathering: list[Callable[[], None]] = []  # what reads each busy socket; there is only one event loop


def read_gathered() -> bool:
    """Read the busy sockets now. True if there were any: their tasks run on the loop's next turn."""
    reads = _gathering.copy()
    _gathering.clear()
    for read in reads:
        read()
    return bool(reads)


class EventLoop(qasync.QEventLoop):  # type: ignore[misc]
    """Waking Qt's loop for a message costs ten times as much as reading it, so a busy socket's are left to gather.

    The frame timer reads them just before it paints. What comes after a pause is read at once. On Windows, whose loop
    has no readers, this changes nothing.
    """

    def __init__(self, *args: object, **options: object) -> None:
        super().__init__(*args, **options)
        self._overdue = QTimer(singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._overdue.timeout.connect(read_gathered)

    def close(self) -> None:
        self._overdue.stop()
        _gathering.clear()
        super().close()

    def _add_reader(self, fd: int, callback: Callable[..., object], *args: object) -> None:
        super()._add_reader(fd, callback, *args)
        notifier, last_read, run = self._read_notifiers[fd], 0.0, 0

        def watched() -> bool:
            return not self.is_closed() and self._read_notifiers.get(fd) is notifier

        def on_ready() -> None:
            nonlocal run
            notifier.setEnabled(False)
            run = run + 1 if time.monotonic() - last_read < GATHER else 0
            if run < BUSY or backlog.pending():
                self.call_soon(read)
                return
            if not _gathering:
                self._overdue.start(round(GATHER * 1000))
            _gathering.append(read)

        def read() -> None:
            nonlocal last_read
            last_read = time.monotonic()
            try:
                if watched():
                    callback(*args)
            except Exception as error:  # the other sockets must still be read
                self.call_exception_handler({"message": "A socket's reader failed", "exception": error})
            if watched():
                notifier.setEnabled(True)

        notifier.activated["int"].disconnect()
        notifier.activated["int"].connect(on_ready)
