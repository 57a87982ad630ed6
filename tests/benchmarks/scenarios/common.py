"""What several scenarios look at."""

import contextlib

import numpy as np

from terminal.core.numbers import MILLISECOND
from tests.benchmarks.remote import until

CALM = 1_000  # frames a second


def spread(nanoseconds):
    p50, p99, most = np.percentile(nanoseconds, (50, 99, 100)) / MILLISECOND
    return {"p50": p50, "p99": p99, "max": most, "samples": len(nanoseconds)}


def intervals(paints, start, end):
    return np.diff([paint.at for paint in paints if start <= paint.at <= end])


async def intact(probe, resynced=False):
    """Whether every book is the feeder's, and every trade is on the tape and in its panel.

    Unless `resynced`, no book may have stopped being live.
    """
    expected = await probe.feeder.ask("expected")

    def agrees(pair):
        market, sent = probe.session.feeds.markets[pair], expected[pair]
        counts = {market.tape.count, *(panel.model.count for panel in probe.panels("tape"))}
        sides = market.book.bids, market.book.asks
        return counts == {sent["trades"]} and [[list(level) for level in side] for side in sides] == sent["book"]

    with contextlib.suppress(TimeoutError):
        await until(lambda: all(map(agrees, expected)), 10)
    return all(map(agrees, expected)) and (resynced or probe.count_outages() == probe.outages)
