"""Whether the machine kept its speed. A shared one changes it from second to second, and at times stands still."""

import asyncio
import contextlib
import time
from pathlib import Path

PERIOD = 0.1  # seconds between samples
STEADY = 1.3  # the slow tenth of the samples against the fast tenth, at most
STOLEN = 0.02  # the share of the time that the host may have taken from a virtual machine


def _sample():
    began = time.thread_time_ns()
    sorted({str(number): number for number in range(150)})
    return time.thread_time_ns() - began


def _ticks():
    """All of the processors' time so far, and the part that was stolen."""
    counts = [int(each) for each in Path("/proc/stat").read_text().split()[1:9]]
    return sum(counts), counts[-1]


@contextlib.contextmanager
def gauged():
    """Yields a reading, which gets the CPU time of the same small piece of work ten times a second."""
    reading, before = {"costs": []}, _ticks()

    async def keep_sampling():
        while True:
            reading["costs"].append(min(_sample() for _ in range(4)))
            await asyncio.sleep(PERIOD)

    task = asyncio.ensure_future(keep_sampling())
    try:
        yield reading
    finally:
        task.cancel()
        passed, stolen = (now - then for now, then in zip(_ticks(), before, strict=True))
        reading["stolen"] = stolen / max(1, passed)


def unsteadiness(*readings):
    """Up to 1 while both limits are kept."""
    costs = sorted(cost for each in readings for cost in each["costs"])
    drift = costs[-1 - len(costs) // 10] / costs[len(costs) // 10]
    return max((drift - 1) / (STEADY - 1), *(each["stolen"] / STOLEN for each in readings))
