import asyncio
import gc
import weakref
from contextlib import AsyncExitStack
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from terminal.core.candle_table import CLOSE, HIGH, LOW, START, VOLUME
from terminal.core.candles import Candle
from terminal.core.numbers import SECOND
from terminal.core.studies import KINDS as STUDIES
from terminal.desk.storage.accounts import Account
from terminal.ui.panels.chart.panel import INTERVALS, ChartPanel
from terminal.ui.panels.registry import panel_class
from terminal.venues.config import Credentials
from tests.support.basics import until
from tests.support.plots import choose, drag, drawn, legend, painted, point, wheel
from tests.support.recording import candles_of, recording_server
from tests.support.widgets import LEFT, PLAIN

SIZE = 800, 480
KINDS = "chart", "heatmap", "footprint", "depth"


async def test_the_real_recordings_candles_reach_the_screen(open_panel, context):
    expected = candles_of("sLINKUSDT")
    async with recording_server() as server, AsyncExitStack() as first:
        first.push_async_callback(context.desk.disconnect, "2021")
        account = Account(name="2021", id="phemex", venue="phemex", rest_url=server.rest_url, ws_url=server.ws_url)
        context.desk.add(account, Credentials())
        panel = await open_panel(ChartPanel, pair="LINK-USDT", size=SIZE)
        canvas = await drawn(panel)
        scaled = np.array(expected, float).T / np.array([[1, 1e8, 1e8, 1e8, 1e8, 1e8]]).T
        await until(lambda: np.array_equal(canvas.table.data[: VOLUME + 1], scaled))

        image = painted(canvas)
        start, *prices, _ = max(expected[-50:], key=lambda row: abs(row[1] - row[4]))
        x, y = int(canvas.to_x(start + 30)), round(canvas.to_y((prices[0] + prices[3]) / 2e8))
        color = context.theme.colors.buy if prices[3] > prices[0] else context.theme.colors.sell
        assert color in [image.pixelColor(x, y + dy) for dy in (-3, 0, 3)]
        point(canvas, x, y)
        assert legend(canvas)[:4] == [
            f"{name} {Decimal(p).scaleb(-8):.4f}" for name, p in zip("OHLC", prices, strict=True)
        ]


async def test_zoom_keeps_the_time_under_the_pointer(open_panel):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE, state={"interval": 86_400}))
    before, span = canvas.from_x(250), canvas.span
    wheel(canvas, 250, 200, 3)
    assert canvas.span == pytest.approx(span / 1.2**3)
    assert canvas.from_x(250) == pytest.approx(before, abs=1)
    wheel(canvas, 250, 200, -6)
    assert canvas.from_x(250) == pytest.approx(before, abs=1)

    price, shown = canvas.from_y(100), canvas.high - canvas.low
    wheel(canvas, canvas.width() - 10, 100, -2)
    assert (canvas.from_y(100), canvas.high - canvas.low) == pytest.approx((price, shown * 1.44))
    QTest.mouseDClick(canvas, LEFT, PLAIN, QPoint(canvas.width() - 10, 100))
    assert canvas.fitting


async def test_zooming_far_out_fills_the_plot_with_the_past(open_panel):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE))
    wheel(canvas, 60, 200, -12)
    assert canvas.following
    assert canvas.to_x(canvas.present()) > canvas.plot.width() / 2


async def test_panning_leaves_the_present_loads_history_and_follow_returns(open_panel):
    panel = await open_panel(ChartPanel, size=SIZE)
    canvas = await drawn(panel)
    grabbed, oldest = canvas.from_x(100), canvas.table.data[START, 0]
    drag(canvas, QPoint(100, 200), QPoint(700, 200))
    assert canvas.from_x(700) == pytest.approx(grabbed, abs=61)
    await until(lambda: not panel.follow.isChecked())
    while canvas.end > oldest:
        drag(canvas, QPoint(20, 200), QPoint(700, 200))
    await until(lambda: canvas.shown.size and canvas.shown[START, 0] <= canvas.start)
    assert set(np.diff(canvas.table.data[START])) == {60}

    QTest.mouseClick(panel.follow, LEFT)
    painted(canvas)
    assert canvas.start < canvas.session.now() / SECOND < canvas.end


async def test_keys_pan_zoom_and_follow(open_panel):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE, state={"interval": 86_400}))
    end, span = canvas.end, canvas.span
    QTest.keyClick(canvas, Qt.Key.Key_Left)
    assert (canvas.end, canvas.following) == (pytest.approx(end - span / 8, abs=1), False)
    QTest.keyClick(canvas, Qt.Key.Key_Minus)
    QTest.keyClick(canvas, Qt.Key.Key_Space)
    assert (canvas.span, canvas.following) == (pytest.approx(span * 1.2), True)


async def test_the_last_candle_follows_trades_and_counts_down(open_panel, sim):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE))
    sim.trade_at("BTC-USDT", "65400")
    await until(lambda: "C 65,400.00" in legend(canvas))
    assert canvas.high > 65_400
    instant = (int(canvas.table.data[START, -1]) + 18) * SECOND
    canvas.session.now = lambda: instant
    assert canvas._countdown() == "00:42"


async def test_the_menu_sets_the_interval_which_is_saved(open_panel):
    panel = await open_panel(ChartPanel, size=SIZE, state={"interval": "soon"})
    canvas = await drawn(panel)
    assert panel.save_state()["interval"] == 60
    choose(panel, panel.intervals_button, "2h")
    await drawn(panel)
    assert set(np.diff(canvas.shown[START])) == {7200}
    assert panel.save_state()["interval"] == 7200
    assert panel.session.candles.holders == {("BTC-USDT", 7200): 1, ("BTC-USDT", 3600): 1}


async def test_seconds_to_weeks_paint_at_both_ends_of_the_zoom(open_panel):
    state = {"studies": [{"kind": kind} for kind in STUDIES], "profile": "visible"}
    panel = await open_panel(ChartPanel, size=(400, 260), state=state)
    for interval in INTERVALS[::5]:
        panel.set_interval(interval)
        canvas = await drawn(panel)
        for notches in (-80, 80):
            wheel(canvas, canvas.plot.width() * (1 - canvas.lead), 100, notches)
            assert canvas.span == canvas.spans[notches < 0]
            assert canvas.ticks()[0]


async def test_a_long_history_is_merged_to_the_pixels_there_are(open_panel):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE, state={"interval": 1}))
    first, price = canvas.feed.series.candles[0].start, 65_000 * 10**8
    old = [Candle(first - back, price, price, price, price, 1) for back in range(1, 20_000)]
    old[12_345] = Candle(old[12_345].start, price, price + 10**11, price - 10**11, price, 1)
    canvas.feed.series.put(old)
    canvas.collect()
    wheel(canvas, 700, 100, -32)
    assert canvas.shown.shape[1] < canvas.plot.width()
    assert (canvas.shown[LOW].min(), canvas.shown[HIGH].max()) == (64_000, 66_000)
    assert canvas.shown[CLOSE, -1] == 65_000


async def test_times_are_local_or_utc(open_panel, context):
    canvas = await drawn(await open_panel(ChartPanel, size=SIZE))
    second = canvas.table.data[START, -5]
    assert canvas.snap(second + 7)[1] == f"{datetime.fromtimestamp(second, UTC).astimezone():%a %d %b %H:%M}"
    context.settings.time_zone = "utc"
    assert canvas.when(second).tzinfo is UTC


@pytest.mark.parametrize("kind", KINDS)
async def test_a_chart_follows_the_theme_says_when_it_is_not_live_and_writes_no_exponent(
    open_panel, context, sim, kind
):
    canvas = await drawn(await open_panel(panel_class(kind), pair="SHIB-USDT", size=(420, 300)))
    across, up = canvas.ticks()
    prices = [words for _, words in (across if kind == "depth" else up)]
    assert prices
    assert all(words.startswith("0.00001") and len(words) == 10 for words in prices)
    assert not any("e-" in words or "e+" in words for words in legend(canvas))

    context.settings.theme = "light"
    context.apply_settings()
    sim.faults("phemex").cut(keep_down=True)
    await until(lambda: canvas.warning().startswith("Not live: "))
    image, colors = painted(canvas), context.theme.colors
    assert (image.pixelColor(1, 1), image.pixelColor(0, canvas.height() - 1)) == (colors.warning, colors.panel)
    sim.faults("phemex").restore()
    await until(lambda: not canvas.warning())


@pytest.mark.parametrize("kind", KINDS)
async def test_a_paused_market_is_not_repainted(open_panel, sim, kind):
    panel = await open_panel(panel_class(kind), size=SIZE)
    instant = panel.session.now()
    panel.session.now = lambda: instant
    canvas, updates = await drawn(panel), []
    await until(lambda: panel.session.positions.loaded and panel.market.tape.count)
    await until(lambda: kind != "chart" or not canvas.feed.loading)
    panel.collect()
    canvas.touched = True
    canvas.refresh()
    canvas.update = lambda *_: updates.append(1)
    for _ in range(20):  # the first frames of a subscription may still be on their way
        updates.clear()
        await asyncio.sleep(0.3)
        if not updates:
            break
    assert not updates
    sim.take("BTC-USDT", "buy", "0.01")
    await until(lambda: updates)


@pytest.mark.parametrize("kind", KINDS)
async def test_switching_markets_frees_canvases_and_subscriptions(open_panel, kind):
    panel = await open_panel(panel_class(kind), size=SIZE)
    session, market, gone = panel.session, panel.market, weakref.ref(await drawn(panel))
    widgets = len(panel.findChildren(object))
    panel.show_market(panel.account, "ETH-USDT")
    await drawn(panel)
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    assert gone() is None
    assert len(panel.findChildren(object)) == widgets
    panel.show_market("", "")
    assert not (session.feeds.holders or session.candles.holders or session.volumes.holders)
    assert not (market.book.observers or market.book.state_observers)
