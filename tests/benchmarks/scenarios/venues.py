"""Large venues are connected, one after another, in the default workspace with a second ladder."""

import asyncio
import contextlib
import gc
import json
import subprocess
import sys
import time

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication

from terminal.core.numbers import MILLISECOND
from terminal.desk.storage.accounts import Account
from terminal.venues.config import Credentials
from tests.benchmarks.probe import until
from tests.support.offline import stay_on_loopback

BUSY, OTHER = "BTC-USDT", "ETH-USDT"
RATE = 1000  # frames a second
PATIENCE = 30  # seconds for one venue
AFTERMATH = 0.5  # seconds, so that the garbage collection which a venue causes is counted too


async def connect(probe):
    stay_on_loopback()
    command, pipe = [sys.executable, "-m", "tests.benchmarks.large_venues"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as server:
        faces = json.loads(await asyncio.to_thread(server.stdout.readline))
        await probe.ready()
        ladder = probe.window.workspace.add("ladder").panel
        ladder.show_market(ladder.account, OTHER)
        await probe.ready()
        probe.session.feeds.hold(probe.session.instruments[OTHER])  # dropping one Phemex book renews them all
        playing = asyncio.ensure_future(probe.feeder.ask("play", RATE, PATIENCE * (len(faces) + 1)))
        await asyncio.sleep(0.5)
        alone, found = await _timed(probe, asyncio.sleep(2)), {}
        for venue, face in faces.items():
            found[venue] = await _timed(probe, _open(probe, venue, face))
            await probe.window.context.desk.disconnect(venue)
        await probe.feeder.ask("stop")
        await playing
    began = time.thread_time_ns()
    gc.collect()
    return {"alone": alone, "venues": found, "full_collection": (time.thread_time_ns() - began) / MILLISECOND}


async def _open(probe, venue, face):
    """Until a ladder shows its book, the watchlist has all of its tickers, and the search has listed its markets."""
    desk = probe.window.context.desk
    (ladder,) = (each for each in probe.panels("ladder") if each.pair == OTHER)
    (watchlist,) = probe.panels("watchlist")
    account = Account(name=venue, venue=venue, id=venue, demo=True, rest_url=face["rest_url"], ws_url=face["ws_url"])
    desk.add(account, Credentials(face["key"], face["secret"], face["extra"]))
    ladder.show_market(venue, OTHER)
    session = await desk.connect(venue)
    await until(lambda: ladder.market and ladder.market.book.live, PATIENCE)
    await until(lambda: len(session.tickers) == face["markets"] <= len(watchlist.table.rows), PATIENCE)
    await until(lambda: not session.doubt, PATIENCE)
    ladder.pick_market()
    await asyncio.sleep(AFTERMATH)
    QApplication.activePopupWidget().close()


async def _timed(probe, work):
    """A stall is the time between two calls of a timer that is due every millisecond."""
    start, turns, done = time.time_ns(), [], False
    timer = QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: turns.append((time.time_ns(), time.process_time_ns())))
    turns.append((start, time.process_time_ns()))
    timer.start()
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(PATIENCE):
            await work
            done = True
    await asyncio.sleep(0.01)
    timer.stop()
    end = time.time_ns()
    painted = [paint.at for paint in probe.paints[BUSY] if paint.at > start]
    stall, stall_cpu = np.diff(turns, axis=0).max(axis=0) / MILLISECOND
    return {
        "done": done,
        "took": (end - start) / MILLISECOND,
        "longest_gap": max(np.diff([start, *painted, end])) / MILLISECOND,
        "longest_stall": stall,
        "longest_stall_cpu": stall_cpu,
    }
