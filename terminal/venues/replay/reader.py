"""Reads a recording a block at a time. Every call blocks, and raises RecordingError."""

import os
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import msgspec

from terminal.venues.replay.blocks import MAGIC, SIGNATURE, VERSION, Kind, RecordingError, read_block
from terminal.venues.replay.events import Event, Head

SCAN_STEP = 4 << 20  # bytes
_events = msgspec.json.Decoder(list[Event])


class Reader:
    """It keeps only where the key frames are, so a recording of any length takes little memory."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.start = self.end = 0
        self.damage = ""  # why it ends before the file does
        self._times: list[int] = []
        self._offsets: list[int] = []
        self._turn = threading.Lock()
        with self._reading():
            if path.exists() and not path.is_file():
                raise RecordingError("it is not a file")
            self._file = path.open("rb")
            try:
                self.head = self._read_head()
            except BaseException:
                self._file.close()
                raise
            self._sound, self._size = self._file.tell(), os.fstat(self._file.fileno()).st_size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._turn:
            self._file.close()

    def scan(self) -> float:
        """Check and index some more of the file. Returns how much of it is done; call it until that is 1."""
        with self._reading():
            self._file.seek(self._sound)
            stop = self._sound + SCAN_STEP
            try:
                while self._sound < self._size and (block := read_block(self._file)):
                    if block.time < self.end:
                        raise RecordingError("its time runs backwards")
                    if block.kind == Kind.KEY:
                        self._times.append(block.time)
                        self._offsets.append(self._sound)
                    self.end, self._sound = block.time, self._file.tell()
                    if stop <= self._sound < self._size:
                        return self._sound / self._size
            except RecordingError as error:
                self.damage = f"{error}; the last {self._size - self._sound:,} of its {self._size:,} bytes are not used"
            if not self._times:
                raise RecordingError(self.damage or "it holds no data")
            self.start = self._times[0]
            return 1.0

    def key_before(self, time: int) -> int:
        """The offset of the last key frame at or before that time, or of the first."""
        return self._offsets[max(0, bisect_right(self._times, time) - 1)]

    def key_after(self, time: int) -> int:
        """The offset of the first key frame at or after that time, or of the last."""
        return self._offsets[min(len(self._times) - 1, bisect_left(self._times, time))]

    def read(self, offset: int, kind: Kind) -> tuple[list[Event], int | None]:
        """The events of the next block of that kind, and the offset after it; at the end, none and None."""
        with self._reading():
            self._file.seek(offset)
            while self._file.tell() < self._sound:
                if (block := read_block(self._file)) is None:
                    raise RecordingError("it has shrunk since it was opened")
                if block.kind == kind and (events := _events.decode(block.unpack())):
                    return events, self._file.tell()
        return [], None

    def _read_head(self) -> Head:
        signature = self._file.read(SIGNATURE.size)
        if len(signature) < SIGNATURE.size or not signature.startswith(MAGIC):
            raise RecordingError("it is not a Tickwise recording")
        if (version := SIGNATURE.unpack(signature)[1]) > VERSION:
            raise RecordingError(f"it is from a newer Tickwise (format {version})")
        block = read_block(self._file)
        if block is None or block.kind != Kind.HEAD:
            raise RecordingError("it holds no data")
        return msgspec.json.decode(block.unpack(), type=Head)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._turn:
                yield
        except (OSError, ValueError, ArithmeticError, RecursionError, msgspec.DecodeError) as error:
            why = error.strerror if isinstance(error, OSError) else error
            raise RecordingError(f"{self.path} cannot be played: {why}") from None
