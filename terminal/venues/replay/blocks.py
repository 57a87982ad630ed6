"""A recording's container: a signature, then compressed blocks with checksums. docs/replay.md describes it."""

import struct
import zlib
from enum import IntEnum
from typing import IO, NamedTuple

MAGIC, VERSION = b"TICKWISE", 1
SIGNATURE = struct.Struct("<8sH")
MAX_BLOCK = 16 << 20  # bytes, packed or not: the most that a damaged file can make a reader hold
_FIELDS = struct.Struct("<BqII")  # kind, time, packed size, checksum of the packed bytes
_CHECK = struct.Struct("<I")  # of the fields


class RecordingError(ValueError):
    """Its text is for the user."""


class Kind(IntEnum):
    HEAD = 0
    KEY = 1
    EVENTS = 2


class Block(NamedTuple):
    kind: int
    time: int  # up to which the recording is complete
    packed: bytes

    def unpack(self) -> bytes:
        inflater = zlib.decompressobj()
        try:
            data = inflater.decompress(self.packed, MAX_BLOCK)
        except zlib.error as error:
            raise RecordingError(f"a block cannot be unpacked: {error}") from None
        if not inflater.eof:
            raise RecordingError("a block is too large, or incomplete")
        return data


def pack(kind: Kind, time: int, data: bytes) -> bytes:
    if len(data) >= MAX_BLOCK:
        raise RecordingError("the market's data does not fit in a block")
    packed = zlib.compress(data)
    fields = _FIELDS.pack(kind, time, len(packed), zlib.crc32(packed))
    return fields + _CHECK.pack(zlib.crc32(fields)) + packed


def read_block(file: IO[bytes]) -> Block | None:
    """None at the end of the file. Raises RecordingError."""
    header = file.read(_FIELDS.size + _CHECK.size)
    if not header:
        return None
    if len(header) < _FIELDS.size + _CHECK.size:
        raise RecordingError("it was cut short")
    kind, time, size, checksum = _FIELDS.unpack_from(header)
    if header[_FIELDS.size :] != _CHECK.pack(zlib.crc32(header[: _FIELDS.size])) or size > MAX_BLOCK or time < 0:
        raise RecordingError("a block's header is damaged")
    packed = file.read(size)
    if len(packed) < size:
        raise RecordingError("it was cut short")
    if zlib.crc32(packed) != checksum:
        raise RecordingError("a block is damaged")
    return Block(kind, time, packed)
