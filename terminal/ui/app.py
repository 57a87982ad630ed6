"""Starts the window, runs the event loop, and shuts down."""

import asyncio
import contextlib
import gc
import logging
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import TracebackType

from PySide6.QtCore import QEvent
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication

import terminal
from terminal.desk.demo.process import Demo
from terminal.desk.desk import Desk
from terminal.desk.notices import Notices, Topic
from terminal.desk.storage.home import default_home
from terminal.ui.garbage_collection import collect_on_gui_thread
from terminal.ui.kit.context import Context
from terminal.ui.kit.event_loop import EventLoop
from terminal.ui.kit.resources import resource
from terminal.ui.panels.registry import panel_class
from terminal.ui.screenshot import take_screenshot
from terminal.ui.sounds.speaker import Speaker
from terminal.ui.window.main_window import Window

FIRST_PAINT = 1.0  # the most seconds to wait for the window's first paint
log = logging.getLogger(__name__)


def run_window(demo: Demo, screenshot: Path | None, after: float) -> int:
    """Run until the user quits.

    With `screenshot`, save a picture `after` seconds after the workspace is live, and end.
    """
    os.environ.setdefault("QT_NO_GLIB", "1")  # on Linux, GLib's loop lets a click wait a whole turn longer
    app = QApplication.instance() or QApplication(sys.argv[:1])
    assert isinstance(app, QApplication)
    app.setApplicationName("Tickwise")
    app.setApplicationVersion(terminal.__version__)
    app.setDesktopFileName("tickwise")
    app.setWindowIcon(QIcon(str(resource("icon.svg"))))
    app.setQuitOnLastWindowClosed(False)  # nothing can be awaited once Qt has quit
    with _copy_of_home() if screenshot else contextlib.nullcontext() as home, EventLoop(app) as loop:
        asyncio.set_event_loop(loop)
        with collect_on_gui_thread():
            return int(loop.run_until_complete(_run(demo, home, screenshot, after)))


async def _run(demo: Demo, home: Path | None, screenshot: Path | None, after: float) -> int:
    desk = Desk(home)
    context = Context(desk)
    try:
        desk.start_demo(demo)
        window = Window(context)
        with reporting_errors(desk.notices), _quitting_on_signals(window):
            try:
                return await _show(window, screenshot, after)
            finally:
                window.stop()
    finally:
        await context.tasks.close()
        await desk.close()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)  # Python's own teardown has no safe order


async def _show(window: Window, screenshot: Path | None, after: float) -> int:
    deadline = time.monotonic() + FIRST_PAINT
    while not window.windowHandle().isExposed() and time.monotonic() < deadline:
        await asyncio.sleep(0.005)
    for kind in dict.fromkeys(dock.kind for dock in window.workspace.docks):
        await asyncio.sleep(0.001)
        with contextlib.suppress(Exception):  # the panel's dock will show the error
            panel_class(kind)
    gc.freeze()  # after the imports but before any panel exists: frozen objects are never freed
    window.start()
    if screenshot:
        return await take_screenshot(window, screenshot, after)
    try:
        from terminal.ui.desktop_notifications import start_alerts

        start_alerts(window.context, window)
    except Exception:
        log.exception("The alerts cannot be started")
        window.context.desk.notices.warn("Price alerts are off after an internal error. The log file has more")
    window.context.tasks.spawn(Speaker(window.context).run())
    await window.finished.wait()
    return 0


@contextlib.contextmanager
def _copy_of_home() -> Iterator[Path]:
    """A temporary copy of the user's settings, accounts and workspaces, so that a screenshot changes none of them."""
    with tempfile.TemporaryDirectory(prefix="tickwise-", ignore_cleanup_errors=True) as folder:
        with contextlib.suppress(OSError):
            for path in default_home().glob("*.json"):
                shutil.copyfile(path, Path(folder, path.name))
        yield Path(folder)


@contextlib.contextmanager
def reporting_errors(notices: Notices) -> Iterator[None]:
    """Log uncaught exceptions and tell the user.

    Each is reported once, because one in a paint handler would come back on every frame.
    """
    seen: set[object] = set()

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        place = kind, *((frame.f_code, line) for frame, line in traceback.walk_tb(trace))
        if place not in seen:
            seen.add(place)
            log.error("An exception was not caught", exc_info=error)
            notices.post(Topic.PROGRAM, "There was an internal error. The log file has more", level=logging.ERROR)

    def from_loop(_: object, details: dict[str, object]) -> None:
        if isinstance(error := details.get("exception"), BaseException):
            report(type(error), error, error.__traceback__)
        else:
            log.error("%s", details["message"])

    before, sys.excepthook = sys.excepthook, report
    asyncio.get_running_loop().set_exception_handler(from_loop)
    try:
        yield
    finally:
        sys.excepthook = before


@contextlib.contextmanager
def _quitting_on_signals(window: Window) -> Iterator[None]:
    """Quit on SIGINT or SIGTERM without asking, since nobody may be there to answer.

    The window's timers give Python the chance to run its signal handlers.
    """
    loop = asyncio.get_running_loop()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: loop.call_soon_threadsafe(window.finished.set)) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
