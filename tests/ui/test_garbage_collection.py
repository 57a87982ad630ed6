import gc
import threading
import weakref

import pytest

from terminal.ui import garbage_collection
from terminal.ui.garbage_collection import YOUNG, collect_on_gui_thread
from tests.support.basics import until


class Cycle:
    def __init__(self):
        self.me = self


async def test_cycles_are_freed_on_the_windows_thread_whichever_allocates(qapp):
    freed_on, kept = [], []
    with collect_on_gui_thread():
        weakref.finalize(Cycle(), lambda: freed_on.append(threading.current_thread()))
        worker = threading.Thread(target=lambda: kept.extend([] for _ in range(20 * YOUNG)))
        worker.start()
        worker.join()
        await until(lambda: freed_on)
    assert freed_on == [threading.main_thread()]


@pytest.mark.parametrize(("limit", "generation"), [("", 0), ("MIDDLE", 1), ("FULL_MS", 2)])
async def test_older_objects_are_taken_in_once_their_limit_is_passed(qapp, monkeypatch, limit, generation):
    passes = []
    monkeypatch.setattr(gc, "get_count", lambda: (YOUNG + 1, 0, 0))
    monkeypatch.setattr(gc, "collect", lambda generation=2: passes.append(generation))
    monkeypatch.setattr(garbage_collection, "PERIOD_MS", 1)
    monkeypatch.setattr(garbage_collection, "BUSY_MS", 1)
    if limit:
        monkeypatch.setattr(garbage_collection, limit, {"MIDDLE": 2 * YOUNG, "FULL_MS": 1}[limit])
    with collect_on_gui_thread():
        await until(lambda: len(passes) >= 4)
    assert passes[:4] == [0, generation, 0, generation]
