"""A venue's request budget, spent so that there is always room for a cancel."""

import asyncio
import time
from collections import deque
from enum import IntEnum

from terminal.venues.errors import RateLimited

ORDER_PATIENCE = 1.0  # seconds; an order that would leave later than this is no longer the one that was clicked
LONGEST_PAUSE = 300.0


class Priority(IntEnum):
    CANCEL = 0
    ORDER = 1
    READ = 2


_SHARE = {Priority.CANCEL: 1.0, Priority.ORDER: 0.9, Priority.READ: 0.7}  # of the budget that each may fill


class RateLimiter:
    """At most `capacity` weight in any `window` seconds."""

    def __init__(self, capacity: int, window: float) -> None:
        self.capacity = capacity
        self.window = window
        self._spent: deque[float] = deque()  # one time for each unit of weight
        self._paused_until = 0.0
        self._waiting = dict.fromkeys(Priority, 0)

    async def acquire(self, priority: Priority, weight: int = 1) -> None:
        """Wait for room, behind anything more urgent. An order that would wait long is refused instead."""
        deadline = time.monotonic() + ORDER_PATIENCE
        self._waiting[priority] += 1
        try:
            while (delay := self._delay(priority, weight)) > 0:
                if priority is Priority.ORDER and time.monotonic() + delay > deadline:
                    raise RateLimited(f"Not sent: the venue's rate limit has no room for {max(delay, 1):.0f} s")
                await asyncio.sleep(delay)
        finally:
            self._waiting[priority] -= 1
        self._spent.extend([time.monotonic()] * weight)

    def pause(self, seconds: float) -> None:
        """The venue said to hold off."""
        self._paused_until = max(self._paused_until, time.monotonic() + min(seconds, LONGEST_PAUSE))

    def remaining(self, count: int) -> None:
        """The venue said how much is left, which is less than we think if another program shares the key."""
        self._expire()
        self._spent.extend([time.monotonic()] * (self.capacity - max(count, 0) - len(self._spent)))

    def _expire(self) -> None:
        horizon = time.monotonic() - self.window
        while self._spent and self._spent[0] <= horizon:
            self._spent.popleft()

    def _delay(self, priority: Priority, weight: int) -> float:
        self._expire()
        excess = len(self._spent) + weight - max(weight, int(self.capacity * _SHARE[priority]))
        free_at = self._spent[excess - 1] + self.window if excess > 0 else 0.0
        behind = any(count for other, count in self._waiting.items() if other < priority)
        return max(max(free_at, self._paused_until) - time.monotonic(), 0.02 if behind else 0.0)
