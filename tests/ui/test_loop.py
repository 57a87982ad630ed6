import asyncio

from PySide6.QtWidgets import QApplication


async def test_a_task_whose_turn_comes_while_qtest_runs_events_is_not_lost():
    other = asyncio.create_task(asyncio.sleep(0, "done"))
    QApplication.processEvents()
    await asyncio.wait([other], timeout=10)
    assert other.result() == "done"
