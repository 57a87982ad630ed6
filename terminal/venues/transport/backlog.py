"""Frames that have arrived and are not read yet: how far a socket is behind, and whether painting should wait."""

import asyncio
import time
from weakref import WeakKeyDictionary

from terminal.venues.transport import order_priority

SLICE = 0.004  # seconds of reading before the window gets a turn
SHORT_SLICE = 0.001  # the same, during a click
LAGGING = 0.25  # seconds: a round trip this much slower than the connection's best is reported as lag
BACKLOG = 0.1  # likewise, when the time went into reading, since that cannot be the network's jitter
OVERRUN = 0.3  # seconds of reading, after which a new snapshot is the quicker way to the present
OVERLOADED = "this computer cannot keep up with the market"
LONG_RUN = 0.006  # seconds of reading without a pause, after which the system probably holds further frames
EXPECTED = 0.008  # seconds within which those come
GONE = 0.05  # seconds after which a reader that had frames left has probably lost its connection

_behind: WeakKeyDictionary["Probe", float] = WeakKeyDictionary()  # each with the time until which it counts


def pending() -> bool:
    """Whether a socket's reader has frames left to read."""
    return any(time.monotonic() < until for until in _behind.values())


def slice_length() -> float:
    return SHORT_SLICE if order_priority.expected() else SLICE


async def between_slices() -> None:
    """Let the window have its turn, and an order leave."""
    await asyncio.sleep(0)
    while order_priority.claimed():
        await asyncio.sleep(0.001)


class Probe:
    """One socket's pings. A pong queues behind the data, so its round trip measures both latency and backlog."""

    def __init__(self) -> None:
        self.latency: float | None = None  # until a first pong, it is not known that the venue sends any
        self.sent: float | None = None  # when the unanswered ping left
        self._best = float("inf")
        self._reading = 0.0  # seconds spent on frames that were queued ahead of its pong
        self._last_reading = 0.0  # and ahead of the last pong
        self._run = 0.0

    @property
    def backlog(self) -> float:
        """Seconds of reading that the awaited pong has been behind so far; double, if the last pong was too."""
        return self._reading + min(self._reading, self._last_reading) if self.latency is not None else 0.0

    @property
    def lag(self) -> float:
        """Seconds by which what has been read trails the venue; 0 if that is too little to tell."""
        if self.latency is None:
            return 0.0
        waited = time.monotonic() - self.sent if self.sent else 0.0
        lag = max(waited, self.latency) - self._best
        return lag if lag > (BACKLOG if max(self._reading, self._last_reading) > BACKLOG / 2 else LAGGING) else 0.0

    def on_ping(self) -> None:
        self.sent = self.sent or time.monotonic()

    def on_pong(self) -> None:
        if self.sent:
            self.latency, self.sent = time.monotonic() - self.sent, None
            self._best = min(self._best, self.latency)
            self._last_reading, self._reading = self._reading, 0.0

    def on_slice(self, seconds: float) -> None:
        """The reader has read for a whole turn. A longer one was held up, and does not count as more."""
        _behind[self] = time.monotonic() + GONE
        self._run += seconds
        if self.sent:
            self._reading += min(seconds, 3 * SLICE)

    def on_drained(self) -> None:
        """The reader has read all that it was handed."""
        if self._run < LONG_RUN:
            _behind.pop(self, None)
        else:
            _behind[self] = time.monotonic() + EXPECTED
        self._run = 0.0
