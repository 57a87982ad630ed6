import asyncio
import contextlib
import socket

import pytest

from terminal.ui.kit import event_loop
from terminal.venues.transport import backlog
from tests.support.basics import until


@contextlib.asynccontextmanager
async def busy_socket(on_read=lambda: None):
    """Yields what has been read since it became busy, its descriptor, and a way to send to it."""
    loop, reads, (ours, theirs) = asyncio.get_running_loop(), [], socket.socketpair()
    with ours, theirs:
        loop.add_reader(ours.fileno(), lambda: (reads.append(ours.recv(1000)), on_read()))
        try:
            for _ in range(event_loop.BUSY):
                theirs.send(b"x")
                await until(lambda: reads)
                reads.clear()
            yield reads, ours.fileno(), theirs.send
        finally:
            loop.remove_reader(ours.fileno())
            event_loop.read_gathered()


@pytest.fixture(autouse=True)
def long_gathering(qapp, monkeypatch):
    monkeypatch.setattr(event_loop, "GATHER", 60)
    monkeypatch.setattr(event_loop, "_gathering", [])
    monkeypatch.setattr(backlog, "pending", lambda: False)


async def test_a_busy_socket_waits_for_the_next_frame_and_is_then_read_in_one_batch():
    async with busy_socket() as (reads, _, send):
        send(b"a")
        await until(lambda: event_loop._gathering)
        send(b"b")
        assert not reads
        assert event_loop.read_gathered() and reads == [b"ab"]
        assert not event_loop.read_gathered()


async def test_it_is_read_although_no_frame_comes(monkeypatch):
    async with busy_socket() as (reads, _, send):
        monkeypatch.setattr(event_loop, "GATHER", 0.2)
        send(b"a")
        await until(lambda: reads == [b"a"])


async def test_it_does_not_wait_while_a_reader_is_behind(monkeypatch):
    async with busy_socket() as (reads, _, send):
        monkeypatch.setattr(backlog, "pending", lambda: True)
        send(b"a")
        await until(lambda: reads == [b"a"])


async def test_a_removed_socket_is_not_read():
    async with busy_socket() as (reads, descriptor, send):
        send(b"a")
        await until(lambda: event_loop._gathering)
        asyncio.get_running_loop().remove_reader(descriptor)
        event_loop.read_gathered()
        assert not reads


async def test_a_reader_that_fails_stops_no_other(monkeypatch):
    faults, reported = [], []
    monkeypatch.setattr(asyncio.get_running_loop(), "call_exception_handler", reported.append)
    async with busy_socket(lambda: faults and 1 / 0) as (first, _, send), busy_socket() as (second, _, send_too):
        faults.append(1)
        for count, each in enumerate((send, send_too), 1):
            each(b"a")
            await until(lambda count=count: len(event_loop._gathering) == count)
        event_loop.read_gathered()
        assert first == second == [b"a"]
        assert [type(each["exception"]) for each in reported] == [ZeroDivisionError]
