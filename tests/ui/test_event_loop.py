import asyncio
import socket
import time
from itertools import pairwise

from terminal.ui import event_loop
from tests.support.basics import until


async def test_a_busy_socket_is_read_in_batches_and_a_removed_one_not_at_all(qapp, monkeypatch):
    monkeypatch.setattr(event_loop, "GATHER", 0.05)
    loop, reads, (ours, theirs) = asyncio.get_running_loop(), [], socket.socketpair()
    with ours, theirs:
        loop.add_reader(ours.fileno(), lambda: reads.append((time.monotonic(), ours.recv(1000))))
        for number in range(100):
            theirs.send(bytes([number]))
            await asyncio.sleep(0.001)
        await until(lambda: b"".join(data for _, data in reads) == bytes(range(100)))
        assert all(later - earlier > 0.04 for (earlier, _), (later, _) in pairwise(reads))

        count = len(reads)
        theirs.send(b"x")
        loop.remove_reader(ours.fileno())
        await asyncio.sleep(0.06)
        assert len(reads) == count
