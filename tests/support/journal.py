"""Journals to read back."""

import sqlite3
from contextlib import closing, contextmanager

from tests.support.basics import ROOT

FIXTURES = ROOT / "tests" / "desk"


@contextmanager
def stored_journal(home, version):
    """That format's fixture, as the file in `home`, and open for more rows."""
    home.mkdir(exist_ok=True)
    with closing(sqlite3.connect(home / "journal.sqlite")) as db, db:
        db.executescript((FIXTURES / f"format-{version}" / "journal.sql").read_text())
        yield db
