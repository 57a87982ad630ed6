import asyncio

import pytest
from PySide6.QtWidgets import QApplication


async def test_a_task_whose_turn_comes_while_qtest_runs_events_is_not_lost():
    other = asyncio.create_task(asyncio.sleep(0, "done"))
    QApplication.processEvents()
    await asyncio.wait([other], timeout=10)
    assert other.result() == "done"


@pytest.fixture
async def busy():
    async def spin():
        while True:
            await asyncio.sleep(0)
            asyncio.get_running_loop()

    task = asyncio.create_task(spin())
    yield task
    task.cancel()


async def test_a_fixtures_task_outlives_the_pause_before_its_test(busy):
    assert not busy.done()
