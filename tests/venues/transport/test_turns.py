import asyncio
import sys
import threading

import pytest

from terminal.venues.errors import OutcomeUnknown
from terminal.venues.transport import turns
from terminal.venues.transport.turns import aside, aside_traced, give_way, in_slices
from tests.support.basics import until


@pytest.fixture
async def rounds(monkeypatch):
    """One entry for each round of the event loop. Every turn is over at once."""
    monkeypatch.setattr(turns, "SLICE", -1)
    monkeypatch.setattr(turns, "TURN", -1)
    monkeypatch.setattr(turns, "PATIENCE", 10)
    found = []

    async def count():
        while True:
            found.append(None)
            await asyncio.sleep(0)

    counting = asyncio.ensure_future(count())
    yield found
    counting.cancel()


async def test_the_loop_goes_round_between_any_two_slices(rounds):
    def look(_=None):
        return len(rounds)

    for seen in (
        await in_slices(range(9), look),
        await aside(lambda: [give_way(len(rounds)) for _ in range(9)]),
        await aside_traced(lambda: [look() for _ in range(9)]),
    ):
        assert len(set(seen[::2])) == 5


async def test_errors_come_back_and_leave_the_thread_as_it_was():
    with pytest.raises(OutcomeUnknown, match="unreadable"):
        await in_slices(["1", "x"], int)
    before = await aside(sys.gettrace)
    with pytest.raises(ValueError, match="'x'"):
        await aside_traced(lambda: int("x"))
    assert await aside(sys.gettrace) is before


async def test_a_loop_that_waits_for_the_thread_does_not_hang_it(monkeypatch):
    monkeypatch.setattr(turns, "TURN", -1)
    blocked, finished, started = threading.Event(), threading.Event(), []

    def work():
        started.append(True)
        blocked.wait()
        for _ in range(1000):
            give_way(None)
        finished.set()

    working = asyncio.ensure_future(aside(work))
    await until(lambda: started)
    blocked.set()
    assert finished.wait(10)
    await working
