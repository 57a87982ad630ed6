"""Where the desk's stored data lives, and the means to read and write it."""

import os
from pathlib import Path

import platformdirs

from terminal.venues.storage import Store, replacing, set_aside

__all__ = ["Store", "home", "replacing", "set_aside"]


def home() -> Path:
    moved = os.environ.get("TICKWISE_HOME")
    return Path(moved).expanduser() if moved else platformdirs.user_data_path("tickwise", appauthor=False)
