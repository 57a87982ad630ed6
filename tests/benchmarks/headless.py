"""The desk with no window: how many frames a second it takes in, and how long a burst takes it."""

import asyncio
import json
import sys
import time
from statistics import median
from unittest.mock import patch

from terminal.core.numbers import MILLISECOND
from terminal.desk.demo.process import DEMO_ACCOUNT
from terminal.desk.desk import Desk
from terminal.venues.transport import socket
from tests.benchmarks.gauge import gauged
from tests.benchmarks.remote import PAIR, Feeder, burst_cleared, until
from tests.benchmarks.throttle import throttled
from tests.benchmarks.traffic import TRADE_EVERY

ROUND = 0.7  # seconds


async def intake(feeder, market):
    """Every frame is read: the desk may not shed any."""
    rates = [20_000]
    with patch.multiple(socket, OVERRUN=float("inf"), HOPELESS=float("inf")):
        for _ in range(4):
            count = max(1, round(rates[-1] * ROUND / 1000)) * 1000
            total, began = market.tape.count + count // TRADE_EVERY, time.monotonic()
            await feeder.ask("flood", count)
            await until(lambda total=total: market.tape.count == total)
            rates.append(count / (time.monotonic() - began))
    return round(median(rates[2:]))


async def burst(feeder, market):
    await asyncio.sleep(0.5)
    start, end, _ = await burst_cleared(feeder, market)
    return (end - start) / MILLISECOND


async def main(measure, addresses, slowed):
    desk, feeder = Desk(), Feeder(addresses)
    try:
        desk.start_demo(feeder)
        await until(lambda: (session := desk.request(DEMO_ACCOUNT)) and session.ready and not session.doubt)
        session = desk.request(DEMO_ACCOUNT)
        market = session.feeds.hold(session.instruments[PAIR])
        await until(lambda: market.book.live)
        await asyncio.sleep(0.3)  # for the subscription to trades
        with throttled(slowed), gauged() as gauge:
            return {measure.__name__: await measure(feeder, market), "gauge_alone": gauge}
    finally:
        await desk.close()


if __name__ == "__main__":
    name, *given = sys.argv[1:]
    print(json.dumps(asyncio.run(main({"intake": intake, "burst": burst}[name], *map(json.loads, given)))))
