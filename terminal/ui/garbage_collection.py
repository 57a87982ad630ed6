"""Garbage collection on the window's thread alone.

Python collects cycles on whichever thread happens to allocate, the journal's included, and a Qt object that is
destroyed on the wrong thread crashes the program later.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QTimer

PERIOD_MS = 200
YOUNG = 1_000  # net allocations before a collection
MIDDLE = 10_000  # and before their survivors are collected too; by volume, or a catalogue would make one long pass
FULL = 500  # collections before one takes in everything


@contextmanager
def collect_on_gui_thread() -> Iterator[None]:
    allocations = collections = 0

    def collect_if_due() -> None:
        nonlocal allocations, collections
        if (young := gc.get_count()[0]) > YOUNG:
            allocations, collections = allocations + young, collections + 1
            generation = 2 if collections % FULL == 0 else 1 if allocations > MIDDLE else 0
            gc.collect(generation)
            if generation:
                allocations = 0

    timer = QTimer(interval=PERIOD_MS)
    timer.timeout.connect(collect_if_due)
    timer.start()
    gc.disable()
    try:
        yield
    finally:
        timer.stop()
        gc.enable()
