import asyncio
import contextlib

from terminal.venues.transport.tasks import Tasks


async def test_closing_ends_a_task_that_swallows_its_cancel():
    async def stubborn():
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.Event().wait()
        await asyncio.Event().wait()

    tasks = Tasks()
    task = tasks.spawn(stubborn())
    await asyncio.sleep(0)
    await tasks.close()
    assert task.cancelled()
