"""The feeder, as the measured process sees it. No Qt."""

import asyncio
import json
import time

from terminal.desk.demo.process import DEMO_ACCOUNT
from terminal.desk.storage.accounts import Account
from terminal.venues.config import Credentials
from tests.benchmarks.traffic import TRADE_EVERY

PAIR = "BTC-USDT"
BURST = 200_000
ACCOUNT_ID = "benchmark"


class Feeder:
    """Stands in for the demo exchange's process, and passes requests to the feeder's."""

    running = True

    def __init__(self, addresses):
        self._addresses = addresses

    async def accounts(self):
        given = self._addresses
        urls = {name: given[name] for name in ("rest_url", "ws_url")}
        account = Account(name=DEMO_ACCOUNT, venue="phemex", id=ACCOUNT_ID, demo=True, **urls)
        return [(account, Credentials(given["key"], given["secret"]))]

    def stop(self):
        pass

    async def ask(self, method, *arguments):
        reader, writer = await asyncio.open_connection(*self._addresses["control"])
        writer.write(json.dumps([method, arguments]).encode() + b"\n")
        reply = await reader.read()
        writer.close()
        assert reply, f"the feeder's {method} failed"
        return json.loads(reply)


async def until(condition, seconds=30):
    async with asyncio.timeout(seconds):
        while not condition():
            await asyncio.sleep(0.005)


async def burst_cleared(feeder, market, cancel_at=None):
    """When a burst was sent, when its last trade had been read and the book was current, and the cancel's delay."""
    total = market.tape.count + BURST // TRADE_EVERY
    sent = await feeder.ask("burst", BURST, cancel_at)
    await until(lambda: market.tape.count == total and market.book.live, 60)
    return sent["start"], time.time_ns(), sent["cancel"]
