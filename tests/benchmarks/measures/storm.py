"""The window under load, at rates that follow from the machine: as it is, and held to a third of a core."""

from functools import wraps
from statistics import median

from tests.benchmarks.gauge import unsteadiness
from tests.benchmarks.rows import Row, at_least, at_most, ratio, whole
from tests.benchmarks.stage import ROOT, Failed

BASELINE = "02c7dda"  # the first release
ROUNDS, TRIES = 3, 7


def at_both_speeds(measure):
    @wraps(measure)
    def both(stage):
        figures, rows = {}, []
        for name, slowed in (("Full speed", False), ("Slowed", True)):
            try:
                figures[name], (first, *others) = measure(stage, slowed)
            except Failed as error:
                first, others = Row(measure.__name__, "", f"not measured: {error}", False), []
            rows += first._replace(what=f"{name}, {first.what}"), *others
        return figures, rows

    return both


def at_its_rate(stage, scenario, slowed):
    alone = stage.headless("intake", slowed)
    return alone | stage.scenario(f"storm.{scenario}", given=(alone["intake"], slowed))


def steadiest(one_round):
    """The rounds in which the machine's own speed changed least. Their results play no part in the choice."""
    rounds = []
    while len(rounds) < TRIES and sum(each["unsteadiness"] <= 1 for each in rounds) < ROUNDS:
        found = one_round()
        rounds.append(found | {"unsteadiness": unsteadiness(found["gauge_alone"], found["gauge"])})
    return sorted(rounds, key=lambda each: each["unsteadiness"])[:ROUNDS]


def steady_row(rounds):
    steady = sum(each["unsteadiness"] <= 1 for each in rounds)
    return Row("  rounds in which the machine kept its speed", "", f"{steady} of {ROUNDS}", None)


@at_both_speeds
def storm(stage, slowed):
    """Each round has its own R. The figures are the median round's."""
    rounds = sorted(steadiest(lambda: at_its_rate(stage, "storm", slowed)), key=lambda each: each["storm"]["p99"])
    stormy, calm = rounds[1]["storm"], rounds[1]["calm"]
    every = ", ".join(f"{each['storm']['p99']:.0f}" for each in rounds)
    intact = {"intact": all(each["intact"] for each in rounds)}
    return rounds, [
        whole(f"R / 2 = {rounds[1]['intake'] // 2:,} frames a second", intact),
        ratio("  no backlog: worst delay in its last 0.1 s, against calm p99", stormy["at_end"], calm["p99"], 3, " ms"),
        ratio("  socket to painted ladder, p99, against 1,000 a second", stormy["p99"], calm["p99"], 3, " ms"),
        at_most("  that p99", stormy["p99"], 150, " ms", f"rounds: {every}"),
        Row("  paint interval, median", "", f"{stormy['interval']:.0f} ms; calm {calm['interval']:.0f}", None),
        Row("  share of a core", "", f"{stormy['share']:.0f}%; calm {calm['share']:.0f}%", None),
        steady_row(rounds),
    ]


@at_both_speeds
def overload(stage, slowed):
    found = at_its_rate(stage, "overload", slowed)
    return found, [
        whole(f"2 R = {found['intake'] * 2:,} frames a second", found),
        at_most("  the lag shows after", found["lag_shown"], 500, " ms"),
        at_least("  ladder frames while it is live", found["fps"], 10, " a second"),
        Row("  the oldest book that could be clicked", "", f"{found['oldest_live']:.0f} ms", None),
        at_most("  a cancel goes out, worst of seven", found["cancel"]["max"], 100, " ms"),
        at_most("  the longest wait for a managed order's turn", found["turn"], 100, " ms"),
        at_most("  current again after its end", found["current_again"], 2000, " ms"),
    ]


@at_both_speeds
def burst(stage, slowed):
    """Three rounds, each first with no window and then with one. The times are the median round's."""
    rounds = steadiest(lambda: stage.headless("burst", slowed) | stage.scenario("storm.burst", given=(slowed,)))
    found = sorted(rounds, key=lambda each: each["cleared"] / each["burst"])[1]
    shown = all(each["lag_shown"] for each in rounds)
    return rounds, [
        whole("burst of 200,000", {"intact": all(each["intact"] for each in rounds)}),
        ratio("  cleared, against no window", found["cleared"], found["burst"], 1.5, " ms"),
        at_most("  a cancel goes out, worst of three", max(each["cancel"] for each in rounds), 100, " ms"),
        Row("  the lag is shown until then", "yes", "yes" if shown else "no", shown),
        steady_row(rounds),
    ]


@at_both_speeds
def orders(stage, slowed):
    """Five runs, each with its own R and its own quiet market. The second worst counts."""
    runs = [at_its_rate(stage, "orders", slowed) for _ in range(5)]
    runs.sort(key=lambda run: run["storm"]["p99"] / run["quiet"]["p50"])
    stormy, quiet = runs[3]["storm"], runs[3]["quiet"]
    every = ", ".join(f"{run['storm']['p99'] / run['quiet']['p50']:.1f}×" for run in runs)
    intact = {"intact": sum(run["intact"] for run in runs) >= 4}
    return runs, [
        whole(f"clicks at R / 2 = {runs[3]['intake'] // 2:,} frames a second", intact),
        ratio("  release to order, p99 of four runs in five, against quiet", stormy["p99"], quiet["p50"], 3, " ms"),
        Row("  all five", "", every, None),
        Row("  clicks that sent nothing, in each", "", ", ".join(str(run["unsent"]) for run in runs), None),
        Row("  its median", "", f"{median(run['storm']['p50'] for run in runs):.1f} ms", None),
    ]


def share(stage):
    trees, found = {"now": ROOT, BASELINE: stage.tree(BASELINE)}, {"now": [], BASELINE: []}
    for name in [*trees] * 3:
        found[name].append(stage.script("calm", trees[name])["share"] * 100)
    what = f"Share of a core at 1,000 frames a second, against {BASELINE}"
    return found, [ratio(what, median(found["now"]), median(found[BASELINE]), 0.5, "%")]


MEASURES = storm, overload, burst, orders, share
