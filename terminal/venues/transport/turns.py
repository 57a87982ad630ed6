"""Long work that takes turns with the window.

A plain thread does not do that. Painting lets go of the interpreter's lock dozens of times a frame, and a thread that
computes keeps it for 5 ms each time. So the thread here stops after every slice, until the event loop has gone round.
"""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from terminal.venues.transport import order_priority
from terminal.venues.transport.backlog import SLICE
from terminal.venues.transport.rest import reading

R = TypeVar("R")
T = TypeVar("T")

TURN = 0.004  # seconds of a thread's work before it stops for the window
PATIENCE = 0.1  # seconds to wait for the event loop, which may itself be waiting for a module that the thread imports
LARGE = 1 << 16  # characters of JSON, from which decoding is worth a thread


async def in_slices(rows: Iterable[R], read: Callable[[R], T]) -> list[T]:
    """Read a long reply's rows, and let the window have its turns. One that is unreadable raises OutcomeUnknown."""
    found, turn_ends = [], time.monotonic() + SLICE
    with reading():
        for row in rows:
            found.append(read(row))
            if time.monotonic() > turn_ends:
                await asyncio.sleep(0)
                turn_ends = time.monotonic() + SLICE
    return found


class _Turns:
    def __init__(self) -> None:
        self.ends = 0.0
        self._loop, self._granted = asyncio.get_running_loop(), threading.Event()
        self._granted.set()

    def wait(self) -> None:
        if self._granted.is_set() and not self._loop.is_closed():  # if unset, the loop has still not come round
            self._granted.clear()
            self._loop.call_soon_threadsafe(self._grant)
            self._granted.wait(PATIENCE)
        self.ends = time.monotonic() + TURN

    def _grant(self) -> None:
        if order_priority.claimed():
            self._loop.call_later(0.001, self._grant)
        else:
            self._granted.set()


class _Worker(threading.local):
    turns: _Turns | None = None


_worker = _Worker()


async def aside(work: Callable[[], T]) -> T:
    """Run it on a thread, for work that cannot await. It should call `give_way` at least every few milliseconds."""
    turns = _Turns()

    def run() -> T:
        _worker.turns = turns
        try:
            return work()
        finally:
            _worker.turns = None

    return await asyncio.to_thread(run)


def give_way(passed: T) -> T:
    """Inside `aside`, wait for the next turn if this one is over. It returns its argument, to fit into a hook."""
    if (turns := _worker.turns) and time.monotonic() > turns.ends:
        turns.wait()
    return passed


async def aside_traced(work: Callable[[], T]) -> T:
    """As `aside`, for work that has no place for a hook, such as an import. It gives way at any call, and is slower."""

    def on_call(*_: object) -> None:
        give_way(None)

    def run() -> T:
        before = sys.gettrace()
        sys.settrace(on_call)
        try:
            return work()
        finally:
            sys.settrace(before)

    return await aside(run)
