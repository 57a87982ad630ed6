"""The event loop of the window tests."""

import asyncio

from PySide6.QtWidgets import QApplication

from terminal.ui.kit.event_loop import EventLoop

# A closed loop still has Qt timers. If a worker thread's garbage collection freed it, the next of them would crash Qt.
_LOOPS = []


class _Loop(EventLoop):
    """Qt runs tasks at two moments at which asyncio does not expect it, and each would lose one."""

    def run_until_complete(self, future):
        try:
            return super().run_until_complete(future)
        finally:
            asyncio.events._set_running_loop(None)

    def run_forever(self):
        """qasync runs events once more after each fixture and each test, when no loop counts as running."""
        result = super().run_forever()
        asyncio.events._set_running_loop(self)
        return result

    def call_later(self, delay, callback, *args, context=None):
        """QTest runs events from inside the test's task, where asyncio would refuse another's turn."""
        return super().call_later(delay, self._aside, callback, *args, context=context)

    def _aside(self, callback, *args):
        if task := asyncio.current_task(self):
            asyncio.tasks._leave_task(self, task)
        try:
            callback(*args)
        finally:
            if task:
                asyncio.tasks._enter_task(self, task)


def qt_loop():
    app = QApplication.instance() or QApplication([])
    app.setQuitOnLastWindowClosed(False)
    _LOOPS.append(_Loop(app))
    return _LOOPS[-1]
