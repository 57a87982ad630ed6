"""How the window copes with size, and what it costs to start and to leave open."""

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
        at_least("  frames after that", len(found["mb"]) - 1, 10, " million"),
        at_most("  growth meanwhile", (most / first - 1) * 100, 2, "%", f"{most - first:.1f} MB"),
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


MEASURES = sizes, journal, markets, start, memory, quiet
