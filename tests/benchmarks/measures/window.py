"""Each measure takes its figures, and holds them against their targets."""

import time
from decimal import Decimal
from statistics import median

from terminal.core.instrument import Side
from terminal.core.numbers import MILLISECOND, SECOND
from terminal.core.orders import Fill
from terminal.desk.storage.journal.queries import JournalDb
from terminal.sim.catalogue import LISTINGS
from tests.benchmarks.rows import Row, at_least, at_most, ratio, whole
from tests.benchmarks.stage import Failed, grid

STARTS = 7


def storm(stage):
    found = stage.scenario("window.storm")
    shares = ", ".join(f"{share:.0%} at {int(rate):,}" for rate, share in found["core_share"].items())
    return found, [
        whole("50,000 frames a second", found),
        at_most("  no backlog: worst delay in its last 0.1 s", found["behind_at_end"], 50, " ms"),
        at_most("  ladder paint interval, median", found["storm"]["p50"], 17, " ms"),
        ratio("  its p99 against 1,000 a second", found["storm"]["p99"], found["calm"]["p99"], 1.5, " ms"),
        at_most(
            "  socket to painted ladder, p99", found["delay"]["p99"], 35, " ms", f"p50 {found['delay']['p50']:.1f}"
        ),
        Row("  share of a core", "", shares, None),
    ]


def orders(stage):
    found = stage.scenario("window.orders")
    detail = f"p50 {found['p50']:.1f}, max {found['max']:.1f}, {found['samples']} clicks"
    return found, [
        at_most("Release to order at the server in that storm, p99", found["p99"], 10, " ms", detail),
        whole("  meanwhile", found),
    ]


def burst(stage):
    found = stage.scenario("window.burst")
    lag = f"from {found['lag_shown_after']:.0f} ms; caught up at {found['caught_up']:.0f} ms"
    return found, [
        whole("Burst of 200,000", found),
        at_most("  longest paint gap", found["longest_gap"], 50, " ms"),
        Row("  a cancel goes out", "during the burst", f"in {found['cancel']:.1f} ms", not found["cancel_late"]),
        Row("  the lag is shown", "until caught up", lag, not found["lag_hidden"]),
    ]


def sizes(stage):
    markets = {"BTC-USDT": (1_000, 10_000), "BTC-EUR": (10_000, 100_000)}
    layout = grid(*((1000, [(kind, pair) for kind in ("ladder", "depth", "chart")]) for pair in markets))
    found = stage.scenario("window.sizes", markets, layout)
    return found, [ratio(f"Ten times the data: {name}", ten, one, 1.5, " ms") for name, (one, ten) in found.items()]


def journal(stage):
    homes = {count: _with_fills(stage.home(), count) for count in (10_000, 100_000)}
    found = {count: {"ladder": [], "positions": []} for count in homes}
    with stage.feeder() as addresses:
        for count in [*homes] * 3:
            began = time.time_ns()
            opened = stage.window(homes[count], "scenarios", "window.opening", addresses)
            if opened["fills"] != count:
                raise Failed(f"the position holds {opened['fills']} fills of {count}")
            for name, times in found[count].items():
                times.append((opened[name] - began) / MILLISECOND)
    few, many = ({name: median(times) for name, times in each.items()} for each in found.values())
    return found, [
        ratio("Ten times the fills: start to live ladder", many["ladder"], few["ladder"], 1.5, " ms"),
        Row(
            "  positions, added up in the background",
            "",
            f"{many['positions']:.0f} against {few['positions']:.0f} ms",
            None,
        ),
    ]


def _with_fills(home, count):
    def fill(number):
        price, size = Decimal(64_000 + number % 2000), Decimal("0.001") * (1 + number % 7)
        return Fill(
            id=str(number),
            order_id=f"order-{number // 2}",
            pair="BTC-USDT",
            side=Side.BUY if number % 5 < 3 else Side.SELL,
            price=price,
            quantity=size,
            value=price * size,
            fee=price * size / 1000,
            fee_currency="USDT",
            time=(1_700_000_000 + number * 60) * SECOND,
        )

    db = JournalDb(home / "journal.sqlite")
    db.write([], (("benchmark", fill(number)) for number in range(count)), {})
    db.close()
    return home


def markets(stage):
    pairs = [listing.instrument.pair for listing in LISTINGS[:8]]
    ladders, charts = [("ladder", pair) for pair in pairs], [("chart", pair) for pair in pairs[:4]]
    layout = grid((1000, ladders[:4] + charts[:2]), (1000, ladders[4:] + charts[2:]))
    found = stage.scenario("window.markets", dict.fromkeys(pairs, (1000, 1000)), layout)
    detail = f"interval p99 {found['interval']['p99']:.0f} ms"
    return found, [
        at_least("Eight ladders, four charts: the slowest ladder", found["fps"], 30, " frames/s", detail),
        whole("  meanwhile", found),
    ]


def start(stage):
    found = {"bare": [], "product": []}
    for name in [*found] * STARTS:
        home, began = stage.home(), time.time_ns()
        found[name].append((stage.window(home, "launch", name)["painted"] - began) / MILLISECOND)
    return found, [
        ratio("Start to first paint against a bare window", *map(median, [*found.values()][::-1]), 1.3, " ms")
    ]


def memory(stage):
    found = stage.scenario("window.memory") | {"bare": stage.window(stage.home(), "launch", "bare")["mb"]}
    first, most = found["mb"][0], max(found["mb"])
    return found, [
        ratio("Memory with full buffers against a bare window", most, found["bare"], 2, " MB"),
        at_most("  growth over 10 million frames", (most / first - 1) * 100, 2, "%", f"{most - first:.1f} MB"),
        whole("  meanwhile", found),
    ]


def quiet(stage):
    found = stage.scenario("window.quiet")
    paints, needless, minimised = (sum(found[name].values()) for name in ("paints", "needless", "minimised"))
    share = found["core_share"] * 100
    return found, [
        Row("Quiet market: share of a core", "under 3%", f"{share:.1f}%", share < 3),
        Row("  repaints that change nothing", "0", f"{needless} of {paints}", not needless),
        Row("Minimised, 1,000 frames a second: repaints", "0", str(minimised), not minimised),
        whole("  meanwhile", found),
    ]


MEASURES = storm, orders, burst, sizes, journal, markets, start, memory, quiet
