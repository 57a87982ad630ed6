"""Garbage collection on the window's thread alone.

Python collects cycles on whichever thread happens to allocate, the journal's included, and a Qt object that is
destroyed on the wrong thread crashes the program later.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QTimer

PERIOD_MS = 200
BUSY_MS = 40  # after a collection, so that what a catalogue allocates is taken in short passes
YOUNG = 1_000  # net allocations before a collection
MIDDLE = 10_000  # and before their survivors are collected too
FULL_MS = 100_000  # of periods that ended in a collection, before one takes in everything


@contextmanager
def collect_on_gui_thread() -> Iterator[None]:
    allocations = busy_ms = 0

    def collect_if_due() -> None:
        nonlocal allocations, busy_ms
        if (young := gc.get_count()[0]) > YOUNG:
            allocations, busy_ms = allocations + young, busy_ms + timer.interval()
            if busy_ms > FULL_MS:
                gc.collect()
                allocations = busy_ms = 0
            elif allocations > MIDDLE:
                gc.collect(1)
                allocations = 0
            else:
                gc.collect(0)
        timer.setInterval(BUSY_MS if young > YOUNG else PERIOD_MS)

    timer = QTimer(interval=PERIOD_MS)
    timer.timeout.connect(collect_if_due)
    timer.start()
    gc.disable()
    try:
        yield
    finally:
        timer.stop()
        gc.enable()
