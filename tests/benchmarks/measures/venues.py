"""What connecting to a large venue does to a busy ladder."""

from tests.benchmarks.rows import Row, at_most


def venues(stage):
    found = stage.scenario("venues.connect")
    alone = found["alone"]
    return found, [
        Row("A busy ladder alone: longest paint gap", "", f"{alone['longest_gap']:.1f} ms ({_stall(alone)})", None),
        *(_row(venue, figures) for venue, figures in found["venues"].items()),
        Row("  a full garbage collection afterwards", "", f"{found['full_collection']:.0f} ms of CPU", None),
    ]


def _row(venue, found):
    what, took = f"Connecting to {venue}: longest paint gap", f"{found['took'] / 1000:.1f} s"
    if not found["done"]:
        return Row(what, "at most 50 ms", f"not connected within {took}", False)
    return at_most(what, found["longest_gap"], 50, " ms", f"{_stall(found)}; done in {took}")


def _stall(found):
    return f"longest stall {found['longest_stall']:.0f} ms, {found['longest_stall_cpu']:.0f} of CPU"


MEASURES = (venues,)
