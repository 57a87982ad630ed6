"""Pauses feeds and painting for a moment after a click, so that the order leaves first.

On its way out an order takes several turns of the event loop, and the journal's thread needs the interpreter's lock
several times. In a busy market, each of these could otherwise wait for a paint or for a batch of frames.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager

CLICK = 0.004  # seconds for an action to get going
LONGEST = 0.025  # seconds; a slow disk must not freeze the market

_until = _expected_until = 0.0  # globals are enough, since there is only one event loop


def expected() -> bool:
    """A button is down whose release may send an order, so nothing should take long."""
    return time.monotonic() < _expected_until


def expect(seconds: float) -> None:
    global _expected_until  # noqa: PLW0603
    _expected_until = time.monotonic() + seconds


def claimed() -> bool:
    return time.monotonic() < _until


def claim(seconds: float = CLICK) -> None:
    global _until  # noqa: PLW0603
    _until = max(_until, time.monotonic() + seconds)


@contextmanager
def held() -> Iterator[None]:
    global _until  # noqa: PLW0603
    claim(LONGEST)
    try:
        yield
    finally:
        _until = 0.0
