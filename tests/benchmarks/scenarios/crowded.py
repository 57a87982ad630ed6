"""Very many orders, drawings or fills in the default workspace. Times are in milliseconds."""

import asyncio
import contextlib
import json
import time
from collections import defaultdict
from decimal import Decimal
from itertools import count, cycle
from math import cos, sin

import numpy as np
from PySide6.QtCore import QEvent, QPoint, Qt, QTimer
from PySide6.QtWidgets import QApplication

from terminal.core.instrument import Side
from terminal.core.numbers import MILLISECOND
from terminal.core.orders import OrderState, Report, Terms
from terminal.ui.panels.review.periods import ALL_TIME
from tests.benchmarks.mouse import Mouse
from tests.benchmarks.remote import PAIR, until
from tests.benchmarks.scenarios.common import CALM
from tests.benchmarks.traffic import Traffic

FEW, MANY = 100, 1_000
STUDIES = [
    *({"kind": "EMA", "length": length} for length in (20, 50, 200)),
    *({"kind": kind} for kind in ("SMA", "Bollinger", "VWAP", "RSI", "MACD", "ATR", "CVD")),
]


async def orders(probe):
    """The CPU time of a refresh with the painting that it asks for. The numbers of orders take turns."""
    await probe.ready()
    (ladder,), (chart,), ledger = probe.panels("ladder"), probe.panels("chart"), probe.session.ledger
    model, canvas, (stream,) = ladder.view.model, chart.canvas, probe.session.connector.public.streams
    probe.window.workspace.frames.stop()
    probe.window.workspace.frames.let_go()
    traffic, numbers, costs = Traffic(PAIR, 1_000), count(), defaultdict(list)

    nudges = cycle((1.001, 1 / 1.001))

    def rest(prices):
        for order in ledger.on(PAIR):
            ledger.mark(order, OrderState.CANCELED, "")
        for price in prices:
            side = Side.BUY if price < model.market.mid else Side.SELL
            terms = Terms(pair=PAIR, side=side, price=price, quantity=Decimal("0.001"))
            ledger.apply(Report(id=f"crowd-{next(numbers)}", state=OrderState.OPEN, terms=terms))

    def move_market():
        now = time.time_ns()
        for frame in traffic.take(CALM // 60):
            stream.on_frame(frame % (0, now))
        (candle,) = traffic.klines(1, now)
        candle[6] = candle[5] + (candle[4] - candle[5]) * (next(numbers) * 3 % 10) // 10  # the close, within its range
        stream.on_frame(json.dumps({"kline": [candle], "symbol": traffic.symbol, "type": "incremental"}).encode())

    def turns(name, refresh, before=lambda: None):
        refresh()  # it takes in the new orders
        QApplication.sendPostedEvents(probe.window, QEvent.Type.UpdateRequest)
        for _ in range(16):
            move_market()
            before()
            began = time.thread_time_ns()
            refresh()
            QApplication.sendPostedEvents(probe.window, QEvent.Type.UpdateRequest)
            costs[name].append(time.thread_time_ns() - began)

    def nudge():
        canvas.stretch(next(nudges), 0)

    for number in (0, FEW, MANY) * 3:  # never awaiting, since the venue knows nothing of these orders
        model.recentre()
        low, high = (model.price(line, Side.BUY) for line in (model.axis.lines - 1, 0))
        levels = sorted(model.instrument.price(price) for side in traffic.book() for price, _ in side)
        levels = [price for price in levels if low <= price <= high]  # so that each order has a queue ahead of it
        rest(levels[index * len(levels) // number] for index in range(number))
        turns(("ladder", number), ladder.view.next_frame)
        rest(round(Decimal(canvas.from_y(y)), 2) for y in np.linspace(2, canvas.plot.bottom() - 2, number))
        turns(("chart", number), chart.refresh)
        turns(("chart, all anew", number), chart.refresh, nudge)
        assert sum(len(line.orders) for line in canvas.orders.lines) == number, "orders are out of view"
    assert model.market.book.live
    rest([])
    cost = {name: np.mean(each) / MILLISECOND for name, each in costs.items()}
    return {
        "orders": {name: {n: cost[name, n] for n in (0, FEW, MANY)} for name in ("ladder", "chart", "chart, all anew")},
        "no orders": {"price": cost["chart", 0], "anew": cost["chart, all anew", 0]},
    }


class Steps:
    """For each step: the longest gap between the ladder's paints, and the longest that a 2 ms timer had to wait."""

    def __init__(self, probe):
        self.figures, self._probe, self._beats = {}, probe, []
        self._timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._beat)

    async def __aenter__(self):
        self._playing = asyncio.ensure_future(self._probe.feeder.ask("play", CALM, 200))
        self._timer.start()
        async with self.step("before"):
            await asyncio.sleep(1)
        return self

    async def __aexit__(self, *_):
        self._timer.stop()
        await self._probe.feeder.ask("stop")
        await self._playing

    def _beat(self):
        self._beats.append((time.time_ns(), time.thread_time_ns()))

    @contextlib.asynccontextmanager
    async def step(self, name):
        paints, self._beats = self._probe.paints[PAIR], []
        self._beat()
        start = self._beats[0][0]
        yield
        await asyncio.sleep(0.3)  # for the painting that it has asked for
        self._beat()
        end, (stall, busy) = self._beats[-1][0], np.diff(self._beats, axis=0).max(axis=0) / MILLISECOND
        times = [paint.at for paint in paints if paint.at > start]
        earlier = [paint.at for paint in paints if paint.at <= start][-1] if self.figures else times[0]
        gap = max(np.diff([earlier, *times, end])) / MILLISECOND
        self.figures[name] = {"gap": gap, "stall": stall, "stall_cpu": busy, "took": (end - start) / MILLISECOND}


async def drawings(probe):
    """The drawings all appear at once, and are saved. The chart gets the studies, and is pointed at and zoomed."""
    await probe.ready()
    (chart,), store = probe.panels("chart"), probe.window.context.desk.drawings
    canvas = chart.canvas
    store.clear(PAIR)
    await store.saved()
    mouse = Mouse()

    def point():
        x, y = 0.5 + 0.45 * sin(time.monotonic() * 5), 0.5 + 0.45 * cos(time.monotonic() * 7)
        at = QPoint(int(x * canvas.field.width()), int(y * canvas.field.height()))
        mouse.move(*canvas.mapToGlobal(at).toTuple())

    async with Steps(probe) as steps:
        async with steps.step("adding drawings"):
            store.undo(PAIR)
            await store.saved()
            await until(lambda: canvas.drawings._shapes.in_view)
        async with steps.step("adding studies"):
            chart.studies.restore({"studies": STUDIES})
            await until(lambda: len(canvas.studies.plots) > 1)
        async with steps.step("pointing"):
            hand = QTimer(interval=8)
            hand.timeout.connect(point)
            hand.start()
            await asyncio.sleep(4)
            hand.stop()
        assert canvas.hover is not None, "the pointer has missed the chart"
        in_view = len(canvas.drawings._shapes.in_view)
        async with steps.step("zooming"):
            for _ in range(10):
                canvas.zoom(1.1, canvas.plot.right())
                await asyncio.sleep(0.1)
    return {"steps": steps.figures, "drawings": in_view, "studies": len(canvas.studies.plots)}


async def review(probe):
    await probe.ready()
    await until(lambda: probe.session.positions.loaded, 100)
    command = next(each for each in probe.window.commands.declare() if each.id == "add-review")
    async with Steps(probe) as steps:
        async with steps.step("opening"):
            probe.window.commands.run(command)
            await until(lambda: any(probe.panels("review")))
        (panel,) = probe.panels("review")
        async with steps.step("loading"):
            await until(lambda: panel.table.rows, 100)
        fills = sum(trip.fills for trip in panel.review.trips)
        async with steps.step("sorting"):
            for column in range(len(panel.columns.of_trips())):
                panel.table.horizontalHeader().sectionClicked.emit(column)
                await asyncio.sleep(0.1)
        async with steps.step("changing the period"):
            for period in ("Last 30 days", "This year", "Last 7 days", ALL_TIME):
                panel._set_period(period)
                await until(lambda: panel.review and panel.curve._review is panel.review, 100)
                await until(lambda: not panel._next_rows)
                await asyncio.sleep(0.1)
    return {"steps": steps.figures, "fills": fills}
