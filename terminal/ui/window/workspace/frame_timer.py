"""The frame timer: which panels are refreshed when, how they give way to the feed, and how it rests."""

import time
from collections.abc import Callable
from math import inf
from typing import Any

from PySide6.QtCore import QEvent, QObject, Qt, QTimer
from PySide6.QtGui import QInputEvent
from PySide6.QtWidgets import QApplication

from terminal.ui.kit.event_loop import read_gathered
from terminal.ui.panels.base.panel import SLOW_TICK, Panel, Scope
from terminal.venues.transport import backlog, order_priority

FRAME_MS = 20
RETRY_MS = 2  # after giving way to an order
RESTING_MS = int(SLOW_TICK * 1000) + 5
LATE_FRAME = 1.6 * FRAME_MS / 1000  # seconds after the last
LONGEST_FRAME = 0.085  # seconds that a ladder waits for a backlog, which leaves it ten frames a second
MOST_STRETCH = 25.0
RESTING_STRETCH = 3.0  # which leaves the panels every other tick
CLICK = 0.3  # seconds; a longer press is a drag
STILL = 0.25  # seconds without a change or an input, after which the timer rests


class FrameTimer(QTimer):
    """Fresh comes before smooth: frames that have arrived are read before anything is painted.

    A panel's `live_view` is drawn on every frame, and the rest when it is due. Late frames stretch the periods of the
    other panels, up to each one's `patience`. The timer slows down while nothing changes; any input, visible book or
    order speeds it up at once.
    """

    def __init__(
        self, parent: QObject, app: QApplication, panels: Callable[[], list[Panel]], build: Callable[[], bool]
    ) -> None:
        """`build` is called before each frame, and says whether panels are still being made."""
        super().__init__(parent, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._app, self._panels, self._build = app, panels, build
        self.stretch = 1.0
        self._framed = self._paced = 0.0
        self._pressed = False
        self._resting, self._stirred = False, 0.0
        self._expecting = False  # at the last look, no panel was seen or one was still connecting
        self._heard: list[list[Any]] | None = None  # while resting, the observer lists that hold `stir`
        self._waiting: list[Panel] = []  # for `_between`
        self._between = QTimer(self, singleShot=True)
        self._between.timeout.connect(self._tick_next)
        self._put_off = QTimer(self, singleShot=True, timerType=Qt.TimerType.PreciseTimer)
        self._put_off.timeout.connect(self._frame)
        self.timeout.connect(self._read_first)

    def stop(self) -> None:
        super().stop()
        self._between.stop()
        self._put_off.stop()

    @property
    def sparing(self) -> bool:
        """Nothing is happening, or too much is."""
        return self._resting or self.stretch > 2

    def stir(self, *_: object) -> None:
        self._stirred = time.monotonic()
        self._rest(False)

    def let_go(self) -> None:
        """Stop listening for the input, books and orders that would wake the timer."""
        if self._heard is not None:
            for window in self._app.topLevelWindows():
                window.removeEventFilter(self)
            for observers in self._heard:
                observers.remove(self.stir)
            self._heard = None

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if isinstance(event, QInputEvent):
            self.stir()
        return False

    def _read_first(self) -> None:
        if self._put_off.isActive():
            return
        if order_priority.claimed() or read_gathered():
            self._put_off.start(0)
        else:
            self._frame()

    def _frame(self) -> None:
        now = time.monotonic()
        self._watch_button()
        if order_priority.claimed():
            self._put_off.start(RETRY_MS)
            return
        if backlog.pending() and now - self._framed < LONGEST_FRAME:
            read_gathered()
            self._put_off.start(0)
            return
        late, self._framed = now - self._framed > LATE_FRAME and not self._resting, now
        self.stretch = min(MOST_STRETCH, self.stretch * 1.3) if late else max(1.0, self.stretch * 0.95)
        if building := self._build():
            self.stir()
        panels, busy = self._panels(), False
        for panel in panels:
            if (view := panel.live_view) and not panel.failed and view.behind and _seen(panel):
                busy, self._stirred = True, now
                if panel.due(now, self.stretch):
                    panel.tick(now, True)
                try:
                    view.next_frame()
                except Exception as error:
                    panel.fail(error)
        stretch = RESTING_STRETCH if self._resting else self.stretch
        due = [panel for panel in panels if panel.due(now, stretch)]
        if order_priority.expected():  # the release must find no other panel being painted
            due = [panel for panel in due if panel.underMouse()]
        if building or not (busy or backlog.pending() or self.stretch > 2):
            for panel in due:
                panel.tick(now, _seen(panel), stretch)
        else:
            self._waiting += [panel for panel in due if panel not in self._waiting]
            if self._waiting:
                self._between.start()
        if self._resting or now - self._paced >= STILL / 4:
            self._pace([panel for panel in panels if _seen(panel)], now)

    def _watch_button(self) -> None:
        if (pressed := bool(QApplication.mouseButtons())) != self._pressed:
            self._pressed = pressed
            order_priority.expect(CLICK if pressed else 0)

    def _tick_next(self) -> None:
        """While ladders are busy the other panels go one by one, so that a click never waits for several paints."""
        now, panels = time.monotonic(), self._panels()
        self._waiting = [panel for panel in self._waiting if panel in panels]
        hurry = backlog.pending() or self._pressed
        while self._waiting and not order_priority.claimed():
            panel = self._waiting.pop(0)
            if panel.tick(now, _seen(panel), inf if hurry else self.stretch):
                self._between.start()
                break

    def _pace(self, seen: list[Panel], now: float) -> None:
        self._paced = now
        expecting = not seen or any(panel.scope is not Scope.DESK and not panel.session for panel in seen)
        if expecting or self._expecting:
            self._stirred = now  # so that it runs when a panel comes back or has connected, however late this frame is
        self._expecting = expecting
        still = now - self._stirred > STILL
        self.let_go()
        if still:
            for window in self._app.topLevelWindows():  # a filter on the application would see every timer
                window.installEventFilter(self)
            self._heard = [panel.market.book.observers for panel in seen if panel.market]
            self._heard += [panel.session.ledger.order_observers for panel in seen if panel.session]
            for observers in self._heard:
                observers.append(self.stir)
        self._rest(still or not seen)

    def _rest(self, resting: bool) -> None:
        if resting != self._resting:
            self._resting, self._framed = resting, time.monotonic()
            self.setInterval(RESTING_MS if resting else FRAME_MS)


def _seen(panel: Panel) -> bool:
    return panel.isVisible() and not panel.window().isMinimized()
