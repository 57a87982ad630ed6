"""What happens in the window's process. Each scenario returns its figures, with times in milliseconds."""

import asyncio
import contextlib
import json
import time
from collections import Counter, defaultdict

import numpy as np
from PySide6.QtCore import QEvent, QObject, QPoint
from PySide6.QtWidgets import QApplication

from terminal.core.numbers import MILLISECOND
from terminal.desk.demo.process import DEMO_ACCOUNT
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.ladder.columns import Column
from tests.benchmarks.launch import resident_mb
from tests.benchmarks.probe import until
from tests.benchmarks.traffic import Traffic

STORM, CALM = 50_000, 1_000  # frames a second
PAIR = "BTC-USDT"
ORDERS = 200


def spread(nanoseconds):
    p50, p99, most = np.percentile(nanoseconds, (50, 99, 100)) / MILLISECOND
    return {"p50": p50, "p99": p99, "max": most, "samples": len(nanoseconds)}


def intervals(paints, start, end):
    return np.diff([paint.at for paint in paints if start <= paint.at <= end])


async def intact(probe):
    """Whether, without a resync, every book is the feeder's, and every trade is on the tape and in its panel."""
    expected = await probe.feeder.ask("expected")

    def agrees(pair):
        market, sent = probe.session.feeds.markets[pair], expected[pair]
        counts = {market.tape.count, *(panel.model.count for panel in probe.panels("tape"))}
        sides = market.book.bids, market.book.asks
        return counts == {sent["trades"]} and [[list(level) for level in side] for side in sides] == sent["book"]

    with contextlib.suppress(TimeoutError):
        await until(lambda: all(map(agrees, expected)), 10)
    return all(map(agrees, expected)) and probe.count_outages() == probe.outages


async def storm(probe):
    await probe.ready()
    paints, gaps, delays, behind, busy = probe.paints[PAIR], defaultdict(list), [], [], defaultdict(list)
    for rate in (CALM, STORM) * 3:
        used = time.process_time()
        played = await probe.feeder.ask("play", rate, 5)
        busy[rate].append((time.process_time() - used) / 5)
        newest = played["end"] - played["gap"]  # the very last frame is a trade
        await until(lambda newest=newest: probe.session.feeds.markets[PAIR].book.time >= newest)
        await asyncio.sleep(0.1)
        gaps[rate].extend(intervals(paints, played["start"], played["end"]))
        if rate == STORM:
            at, shows, _ = np.array(paints).T
            due = np.arange(played["start"] + played["gap"], min(newest, shows[-1]) + 1, played["gap"])
            delays.append(at[shows.searchsorted(due)] - due)
            behind.append(max(delays[-1][-STORM // 10 :]))
    return {
        "calm": spread(gaps[CALM]),
        "storm": spread(gaps[STORM]),
        "delay": spread(np.concatenate(delays)),
        "behind_at_end": max(behind) / MILLISECOND,
        "intact": await intact(probe),
        "core_share": {rate: np.median(shares) for rate, shares in busy.items()},
    }


def cell(view, column, line):
    span = view.grid.spans[column]
    return view.mapToGlobal(QPoint(span.left + span.width // 2, view.grid.y(line) + view.grid.row // 2)).toTuple()


async def armed_ladder(probe):
    """Its view, and some lines on which a buy rests."""
    await probe.ready()
    (panel,) = probe.panels("ladder")
    lines = range(panel.view.grid.lines - 9, panel.view.grid.lines - 2)
    await probe.feeder.ask("point", cell(panel.view, Column.BID, lines[0]))
    panel.activateWindow()
    panel.perform(PanelAction.ARM)
    await until(lambda: not panel.view.waking)
    return panel.view, lines


async def orders(probe):
    view, lines = await armed_ladder(probe)
    playing = asyncio.ensure_future(probe.feeder.ask("play", STORM, 120))
    await asyncio.sleep(0.5)
    delays = await probe.feeder.ask("place", [cell(view, Column.BID, line) for line in lines], ORDERS, 5)
    assert not playing.done(), "the storm ended before the clicks did"
    await probe.feeder.ask("stop")
    await playing
    return spread(delays) | {"intact": await intact(probe)}


async def burst(probe):
    view, lines = await armed_ladder(probe)
    results = []
    for line in lines[:3]:
        await probe.feeder.ask("place", [cell(view, Column.BID, line)], 1, 1)
        await asyncio.sleep(1)
        results.append(await _one_burst(probe, cell(view, Column.ORDERS, line)))
    worst = {name: max(result[name] for result in results) for name in results[0]}
    return worst | {"intact": await intact(probe)}


async def _one_burst(probe, order_at, count=200_000):
    market, status = probe.session.feeds.markets[PAIR], probe.window.status_bar.accounts[DEMO_ACCOUNT].text
    total, shown = market.tape.count + count // 20, []
    probe.after_paint = lambda: shown.append((time.time_ns(), "behind" in status.text()))
    sent = await probe.feeder.ask("burst", count, order_at)
    await until(lambda: market.tape.count == total)
    start, end = sent["start"], time.time_ns()
    await until(lambda: "behind" not in status.text() and not probe.session.ledger.working)
    times = [paint.at for paint in probe.paints[PAIR] if start < paint.at < end]
    lag_from = min((at for at, lagging in shown if lagging), default=end)
    return {
        "longest_gap": max(np.diff([start, *times, end])) / MILLISECOND,
        "caught_up": (end - start) / MILLISECOND,
        "cancel": (sent["arrived"] - sent["released"]) / MILLISECOND,
        "cancel_late": sent["arrived"] >= end,
        "lag_shown_after": (lag_from - start) / MILLISECOND,
        "lag_hidden": lag_from >= end or not all(lagging for at, lagging in shown if lag_from <= at < end),
    }


async def markets(probe):
    await probe.ready()
    played = await probe.feeder.ask("play", 20_000, 10)
    gaps = [intervals(probe.paints[panel.pair], played["start"], played["end"]) for panel in probe.panels("ladder")]
    slowest = min(gaps, key=len)
    return {"fps": len(slowest) / 10, "interval": spread(slowest), "intact": await intact(probe)}


async def memory(probe):
    await probe.ready()
    tape, sizes = probe.session.feeds.markets[PAIR].tape, []
    for million in range(1, 12):  # the first fills the buffers
        await probe.feeder.ask("flood", 1_000_000)
        await until(lambda million=million: tape.count == million * 50_000)
        probe.paints.clear()  # the benchmark's own notes
        sizes.append(resident_mb())
    return {"mb": sizes, "intact": await intact(probe)}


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
        frames = [frame % (0, now) for frame in storm.take(STORM // 60)]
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
