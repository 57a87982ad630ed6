"""The window's event loop, which reads a busy socket in batches."""

import time
from collections.abc import Callable

import qasync

GATHER = 0.008  # the least seconds between two reads of one socket


class EventLoop(qasync.QEventLoop):  # type: ignore[misc]
    """Waking Qt's loop for a frame costs ten times as much as reading that frame, so frames are left to gather.

    What comes after a pause is read at once. On Windows, whose loop has no readers, this changes nothing.
    """

    def _add_reader(self, fd: int, callback: Callable[..., object], *args: object) -> None:
        super()._add_reader(fd, callback, *args)
        notifier, due = self._read_notifiers[fd], 0.0

        def watched() -> bool:
            return not self.is_closed() and self._read_notifiers.get(fd) is notifier

        def on_ready() -> None:
            notifier.setEnabled(False)
            self.call_later(due - time.monotonic(), read)

        def read() -> None:
            nonlocal due
            due = time.monotonic() + GATHER
            try:
                if watched():
                    callback(*args)
            finally:
                if watched():
                    notifier.setEnabled(True)

        notifier.activated["int"].disconnect()
        notifier.activated["int"].connect(on_ready)
