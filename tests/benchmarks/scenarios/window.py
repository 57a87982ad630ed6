"""Many markets, large books, a long run, a quiet market and a start."""

import asyncio
import json
import time
from collections import Counter, defaultdict

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint
from PySide6.QtWidgets import QApplication

from terminal.core.numbers import MILLISECOND
from tests.benchmarks.launch import resident_mb
from tests.benchmarks.remote import PAIR, until
from tests.benchmarks.scenarios.common import CALM, intact, intervals, spread
from tests.benchmarks.stage import PATIENCE
from tests.benchmarks.traffic import TRADE_EVERY, Traffic


async def markets(probe):
    await probe.ready()
    played = await probe.feeder.ask("play", 20_000, 10)
    gaps = [intervals(probe.paints[panel.pair], played["start"], played["end"]) for panel in probe.panels("ladder")]
    slowest = min(gaps, key=len)
    return {"fps": len(slowest) / 10, "interval": spread(slowest), "intact": await intact(probe)}


async def memory(probe):
    """A slow machine stops early, and says how far it came."""
    await probe.ready()
    tape, sizes, deadline = probe.session.feeds.markets[PAIR].tape, [], time.monotonic() + PATIENCE - 60
    step, sent = 4_000, 0  # few enough at a time that none is shed
    while len(sizes) < 11 and time.monotonic() < deadline:  # the first million fills the buffers
        await probe.feeder.ask("flood", step)
        sent += step
        await until(lambda sent=sent: tape.count >= (sent - step) // TRADE_EVERY)
        if not sent % 1_000_000:
            probe.paints.clear()  # the benchmark's own notes
            sizes.append(resident_mb())
    return {"mb": sizes or [resident_mb()], "intact": await intact(probe)}


class Repaints(QObject):
    """Counts the widgets that are painted, and those that come out the same, pixel for pixel."""

    def __init__(self, probe):
        super().__init__()
        self.all, self.needless = Counter(), Counter()
        self._window, self._areas = probe.window, []
        self._before = self._screen()
        probe.after_paint = self._compare
        QApplication.instance().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            name = f"{type(watched.parent()).__name__}/{type(watched).__name__}"
            self.all[name] += 1
            self._areas.append((name, event.rect().translated(watched.mapToGlobal(QPoint()))))
        return False

    def _screen(self):
        return self._window.screen().grabWindow(0).toImage()

    def _compare(self):
        before, after = self._before, self._screen()
        self.needless.update(name for name, area in self._areas if before.copy(area) == after.copy(area))
        self._before, self._areas = after, []


async def quiet(probe):
    await probe.ready()
    await probe.feeder.ask("play", CALM, 1)
    await asyncio.sleep(2)
    used = time.process_time()
    await asyncio.sleep(10)
    share = (time.process_time() - used) / 10
    repaints = Repaints(probe)
    await asyncio.sleep(6)
    result = {"core_share": share, "paints": dict(repaints.all), "needless": dict(repaints.needless)}
    probe.window.showMinimized()
    await asyncio.sleep(0.5)
    repaints.all.clear()
    await probe.feeder.ask("play", CALM, 3)
    return result | {"minimised": dict(repaints.all), "intact": await intact(probe)}


async def sizes(probe):
    """Two markets side by side, the second ten times the first, take turns at the same work."""
    await probe.ready()
    charts, (stream,) = probe.panels("chart"), probe.session.connector.public.streams
    await until(lambda: [len(chart.canvas.feed.series.candles) for chart in charts] >= [10_000, 100_000])
    probe.window.workspace.frames.stop()
    traffic = [Traffic(chart.pair, levels) for chart, levels in zip(charts, (1_000, 10_000), strict=True)]
    costs = defaultdict(lambda: ([], []))

    def timed(name, index, *steps):
        began = time.thread_time_ns()
        for step in steps:
            step()
        costs[name][index].append(time.thread_time_ns() - began)

    def turn(index, zoomed_out):
        ladder, depth = (probe.panels(kind)[index] for kind in ("ladder", "depth"))
        chart, storm, now = charts[index].canvas, traffic[index], time.time_ns()
        frames = [frame % (0, now) for frame in storm.take(1000)]
        kline = json.dumps({"kline": storm.klines(1, now), "symbol": storm.symbol, "type": "incremental"}).encode()
        timed("book update", index, lambda: [stream.on_frame(frame) for frame in frames])
        timed("ladder paint", index, ladder.refresh, ladder.view.repaint)
        timed("depth paint", index, depth.canvas.repaint)
        timed("candle update", index, lambda: stream.on_frame(kline), chart.collect)
        if zoomed_out:
            chart.span, chart.zoomed = len(chart.feed.series.candles) * 60, True
        timed("chart paint, all in view" if zoomed_out else "chart paint", index, chart.repaint)

    for number in range(200):
        turn(number % 2, number >= 100)
        await asyncio.sleep(0)
    assert all(chart.market.book.live for chart in charts)
    return {name: [np.median(each) / MILLISECOND for each in both] for name, both in costs.items()}


async def opening(probe):
    """When the ladder was first painted, and when the positions had been added up from the whole journal."""
    await until(lambda: probe.paints[PAIR])
    await until(lambda: probe.session.positions.loaded)
    fills = probe.session.positions.by_pair[PAIR].fills
    return {"ladder": probe.paints[PAIR][0].at, "positions": time.time_ns(), "fills": fills}
