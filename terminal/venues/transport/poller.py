"""Repeated reads of what a venue does not stream."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Hashable

from terminal.venues.config import Timing
from terminal.venues.errors import Denied, VenueError
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.tasks import Tasks

log = logging.getLogger(__name__)


class Poller:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._tasks = Tasks()
        self._jobs: dict[Hashable, asyncio.Task[None]] = {}

    def __len__(self) -> int:
        """The jobs that are still running."""
        return sum(not job.done() for job in self._jobs.values())

    def add(
        self,
        key: Hashable,
        read: Callable[[], Awaitable[None]],
        interval: Callable[[], float],
        on_error: Callable[[VenueError], None],
    ) -> None:
        """Read now, and `interval()` seconds after each read. A failure backs off; Denied ends the job."""
        self.remove(key)
        self._jobs[key] = self._tasks.spawn(self._repeat(read, interval, on_error))

    def remove(self, key: Hashable) -> None:
        if job := self._jobs.pop(key, None):
            job.cancel()

    async def close(self) -> None:
        await self._tasks.close()

    async def _repeat(
        self, read: Callable[[], Awaitable[None]], interval: Callable[[], float], on_error: Callable[[VenueError], None]
    ) -> None:
        backoff = Backoff(self._timing)
        while True:
            try:
                await read()
            except VenueError as error:
                on_error(error)
                if isinstance(error, Denied):
                    return
            except Exception as error:
                log.exception("A poll failed")
                on_error(VenueError(f"internal error ({type(error).__name__})"))
            else:
                backoff.reset()
                await asyncio.sleep(interval())
                continue
            await asyncio.sleep(max(interval(), backoff.next()))
