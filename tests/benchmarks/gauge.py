"""How fast the machine is at the moment. A shared one changes its speed from second to second."""

import asyncio
import contextlib
import time

PERIOD = 0.1  # seconds between samples


def _sample():
    began = time.thread_time_ns()
    sorted({str(number): number for number in range(150)})
    return time.thread_time_ns() - began


@contextlib.contextmanager
def gauged():
    """Yields a list that gets the CPU time of the same small piece of work, ten times a second."""
    costs = []

    async def keep_sampling():
        while True:
            costs.append(min(_sample() for _ in range(4)))
            await asyncio.sleep(PERIOD)

    task = asyncio.ensure_future(keep_sampling())
    try:
        yield costs
    finally:
        task.cancel()


def drift(*samples):
    """The slow tenth of all these against the fast tenth: 1 on a machine that has kept its speed."""
    costs = sorted(cost for each in samples for cost in each)
    return costs[-1 - len(costs) // 10] / costs[len(costs) // 10]
