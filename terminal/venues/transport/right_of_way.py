"""A moment after a click in which feeds and painting stand aside.

On its way out an order takes several turns of the event loop, and the journal's thread needs the interpreter's lock
several times. In a storm, each of them could otherwise wait for a paint or for a slice of frames.
"""

import time

SECONDS = 0.008

_until = 0.0


def claim() -> None:
    """A claim that is running is not extended, so that a stream of orders cannot shut the market out."""
    global _until  # noqa: PLW0603 - there is one event loop
    if (now := time.monotonic()) > _until:
        _until = now + SECONDS


def left() -> float:
    """The seconds for which others should still wait."""
    return max(0.0, _until - time.monotonic())
