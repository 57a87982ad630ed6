"""Runs the program itself against the feeder, and notes when a ladder reaches the X server."""

import asyncio
import time
from collections import defaultdict
from typing import NamedTuple

from PySide6.QtCore import QEvent, QObject

from terminal.cli import window as command
from terminal.cli.main import main
from terminal.desk.demo.process import DEMO_ACCOUNT
from terminal.ui.panels.ladder.model import LadderModel
from terminal.ui.panels.ladder.view import LadderView
from terminal.ui.window.main_window import Window
from tests.benchmarks.remote import Feeder, until


class Paint(NamedTuple):
    at: int  # when the window's new pixels had been handed to the X server
    shows: int  # the time of the newest book frame in them
    current: bool  # they are shown as live, and can be clicked


class Probe(QObject):
    def __init__(self, window, feeder):
        super().__init__()
        self.window, self.feeder = window, feeder
        self.paints = defaultdict(list)  # by pair
        self.after_paint = lambda: None
        self._framed, self._painted = {}, set()
        frame, paint = LadderModel.frame, LadderView.paintEvent

        def noting_frame(model, dragged=None):
            made = frame(model, dragged)
            self._framed[model] = model.market.book.time, made.style.current
            return made

        def noting_paint(view, event):
            paint(view, event)
            if view.frame and view.frame.rows:
                self._painted.add(view.model)

        LadderModel.frame, LadderView.paintEvent = noting_frame, noting_paint
        window.installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() != QEvent.Type.UpdateRequest:
            return False
        watched.event(event)
        now = time.time_ns()
        while self._painted:
            model = self._painted.pop()
            self.paints[model.instrument.pair].append(Paint(now, *self._framed[model]))
        self.after_paint()
        return True

    @property
    def session(self):
        return self.window.context.desk.sessions[DEMO_ACCOUNT]

    def panels(self, kind):
        return [dock.panel for dock in self.window.workspace.docks if dock.kind == kind]

    def count_outages(self):
        return sum(panel.view.model.continuity[0] for panel in self.panels("ladder"))

    async def ready(self):
        """Until every ladder and chart shows its market, and the account is reconciled."""
        await until(lambda: self.window.workspace.built)
        await until(lambda: all(self.paints[panel.pair] for panel in self.panels("ladder")))
        await until(lambda: all(panel.canvas and panel.canvas.table.data.size for panel in self.panels("chart")))
        await until(lambda: not self.session.doubt)
        await asyncio.sleep(1)
        self.outages = self.count_outages()
        assert self.window.size().toTuple() == (1920, 1080), self.window.size()


def run(scenario, addresses):
    """What the scenario returns. It begins as the window's timers do."""
    feeder, start, running = Feeder(addresses), Window.start, []

    async def play(probe):
        try:
            result = await scenario(probe)
            assert not any(panel.failed for panel in probe.window.workspace.panels), "a panel has failed"
            return result
        finally:
            probe.window.finished.set()

    def start_with_scenario(window):
        running.append(asyncio.ensure_future(play(Probe(window, feeder))))
        start(window)

    command.Demo, Window.start = lambda: feeder, start_with_scenario
    main([])
    return running[0].result()
