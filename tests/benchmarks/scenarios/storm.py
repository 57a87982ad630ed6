"""The default workspace under load. `intake` is the frames a second that the desk takes in with no window."""

import asyncio
import contextlib
import time
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QPoint

from terminal.core.numbers import MILLISECOND, SECOND
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.ladder.columns import Column
from tests.benchmarks.gauge import gauged
from tests.benchmarks.remote import PAIR, burst_cleared, until
from tests.benchmarks.scenarios.common import CALM, intact, intervals, spread
from tests.benchmarks.throttle import throttled

CLICKS = 100


async def storm(probe, intake, slowed):
    await probe.ready()
    with throttled(slowed):
        with gauged() as gauge:
            stormy = await _play(probe, intake // 2)
        calm = await _play(probe, CALM)
    return {"storm": stormy, "calm": calm, "gauge": gauge, "intact": await intact(probe)}


async def _play(probe, rate, seconds=5):
    paints, book, used = probe.paints[PAIR], probe.session.feeds.markets[PAIR].book, time.process_time()
    played = await probe.feeder.ask("play", rate, seconds)
    share = (time.process_time() - used) / seconds
    newest = played["end"] - played["gap"]  # the very last frame may be a trade
    await until(lambda: book.live and book.time >= newest)
    await asyncio.sleep(0.3)
    at, shows, _ = np.array(paints).T
    due = np.arange(played["start"] + played["gap"], min(newest, shows[-1]) + 1, played["gap"])
    delays = at[shows.searchsorted(due)] - due
    return {
        "p99": spread(delays)["p99"],
        "at_end": max(delays[-rate // 10 :]) / MILLISECOND,
        "interval": spread(intervals(paints, played["start"], played["end"]))["p50"],
        "share": share * 100,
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


async def orders(probe, intake, slowed):
    view, lines = await armed_ladder(probe)
    points = [cell(view, Column.BID, line) for line in lines]
    with throttled(slowed):
        quiet = spread(await probe.feeder.ask("place", points, CLICKS // 4, 5))
        playing = asyncio.ensure_future(probe.feeder.ask("play", intake // 2, 3600))
        await asyncio.sleep(0.5)
        delays = await probe.feeder.ask("place", points, CLICKS, 5)
        await probe.feeder.ask("stop")
        await playing
    return {"quiet": quiet, "storm": spread(delays), "unsent": delays.count(SECOND), "intact": await intact(probe)}


def note_warnings(probe):
    """A list that gets, for each paint, its time and whether the ladder's header says that it is not current."""
    (panel,), shown = probe.panels("ladder"), []
    probe.after_paint = lambda: shown.append((time.time_ns(), panel.header.state.property("role") == "warning"))
    return shown


async def longest_wait(seconds):
    """For a task that wants a turn ten times a second, as the one that runs managed orders does."""
    times = [time.time_ns()]
    while times[-1] - times[0] < seconds * SECOND:
        await asyncio.sleep(0.1)
        times.append(time.time_ns())
    return max(np.diff(times)) / MILLISECOND - 100


async def overload(probe, intake, slowed):
    view, lines = await armed_ladder(probe)
    await probe.feeder.ask("place", [cell(view, Column.BID, line) for line in lines], len(lines), len(lines))
    await asyncio.sleep(1)
    paints, shown = probe.paints[PAIR], note_warnings(probe)
    with throttled(slowed):
        played, cancels, turn = await asyncio.gather(
            probe.feeder.ask("play", 2 * intake, 10),
            probe.feeder.ask("cancel", [cell(view, Column.ORDERS, line) for line in lines], 1.1),
            longest_wait(10),
        )
        start, end = played["start"], played["end"]
        with contextlib.suppress(TimeoutError):
            await until(lambda: paints[-1].current and paints[-1].shows >= end - played["gap"] and not shown[-1][1])
        current = time.time_ns()
    live = [paint for paint in paints if start < paint.shows and paint.at < end and paint.current]
    gaps = [after.at - paint.at for paint, after in pairwise(paints) if start < paint.at < end and paint.current]
    return {
        "lag_shown": (next((at for at, warns in shown if warns), current) - start) / MILLISECOND,
        "oldest_live": max((paint.at - paint.shows for paint in live), default=0) / MILLISECOND,
        "fps": SECOND / np.mean(gaps),
        "cancel": spread(cancels),
        "turn": turn,
        "current_again": (current - end) / MILLISECOND,
        "resyncs": probe.count_outages() - probe.outages,
        "intact": await intact(probe, resynced=True),
    }


async def burst(probe, slowed):
    view, lines = await armed_ladder(probe)
    market, shown = probe.session.feeds.markets[PAIR], note_warnings(probe)
    with throttled(slowed):
        await probe.feeder.ask("place", [cell(view, Column.BID, lines[0])], 1, 1)
        await asyncio.sleep(1)
        with gauged() as gauge:
            start, end, cancel = await burst_cleared(probe.feeder, market, cell(view, Column.ORDERS, lines[0]))
        await until(lambda: not shown[-1][1])
    return {
        "cleared": (end - start) / MILLISECOND,
        "cancel": cancel / MILLISECOND,
        "gauge": gauge,
        "lag_shown": all(warns for at, warns in shown if start + SECOND // 2 <= at < end - SECOND // 10),
        "intact": await intact(probe, resynced=True),
    }
