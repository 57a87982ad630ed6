"""Recordings of a market, played as a venue: `replay:<file>`.

It may import `core`, `transport` and the modules at the top of `venues`.
"""

from functools import partial
from pathlib import Path

from terminal.venues.contract import Venue
from terminal.venues.replay.connector import Replay, capabilities_of
from terminal.venues.replay.reader import Reader

PREFIX = "replay:"
SUFFIX = ".tickwise"


def venue(name: str) -> Venue:
    """Raises ValueError unless the file is a recording."""
    if not name:
        raise ValueError(f"Name a recording: {PREFIX}<file>")
    path = Path(name).expanduser()
    with Reader(path) as reader:
        head = reader.head
    return Venue(
        id=f"{PREFIX}{name}",
        title=f"Recording of {head.instrument.pair} on {head.venue}",
        connect=partial(Replay, path, head),
        capabilities=capabilities_of(head),
        untested=head.untested,
    )


def names() -> list[str]:
    return []
