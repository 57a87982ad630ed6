"""Waiting, reference data, and a connector's listener."""

import asyncio
import os
import time
from decimal import Decimal
from pathlib import Path

import pytest

from terminal.core.instrument import Instrument
from terminal.venues.config import Timing

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"

# Quick to retry, but slow to give up, so that a busy machine fails no test. Shorten a limit in the test that needs it.
FAST = Timing(heartbeat=0.5, backoff=0.02, backoff_cap=0.2, poll=0.05, confirm=0.1, minute=3, audit=5)

BTC = Instrument(
    base="BTC",
    quote="USDT",
    symbol="BTCUSDT",
    tick=Decimal("0.01"),
    lot=Decimal("0.000001"),
    price_scale=8,
    size_scale=8,
    amount_step=Decimal("0.01"),
    min_value=Decimal(1),
    maker_fee=Decimal("0.001"),
    taker_fee=Decimal("0.001"),
)


def shared(name):
    """A file of the venues' specs and recordings, which are other people's and lie beside the checkout."""
    path = SHARED / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{name} is absent")
    return path


async def until(condition, timeout=20, every=0.005):
    """Wait until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        await asyncio.sleep(every)
    return value


class Heard:
    """A `Listener` that keeps all that it is told."""

    def __init__(self):
        self.reports, self.fills, self.private, self.denied, self.notices = [], [], [], [], []
        self.balances, self.tickers = {}, {}
        self.on_report, self.on_fill, self.on_private = self.reports.append, self.fills.append, self.private.append
        self.on_denied, self.on_notice = self.denied.append, self.notices.append

    def on_balances(self, balances):
        self.balances.update({balance.currency: balance for balance in balances})

    def on_ticker(self, ticker):
        self.tickers[ticker.pair] = ticker
