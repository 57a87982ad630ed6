"""What the user is told: the log panel's lines, of which warnings and errors also become toasts."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from logging.handlers import RotatingFileHandler
from pathlib import Path

from terminal.core.errors import Refused
from terminal.venues.redact import scrub

LOG_BYTES, LOG_BACKUPS = 2 << 20, 3
log = logging.getLogger("terminal.notices")


class Topic(StrEnum):
    ORDER = "order"
    FILL = "fill"
    REFUSAL = "refusal"
    CONNECTION = "connection"
    ALERT = "alert"
    UNPROTECTED = "unprotected"  # a position has lost its stop, or could not be given one
    PROGRAM = "program"


@dataclass(frozen=True)
class Notice:
    time: int
    level: int  # one of logging's
    topic: Topic
    account: str
    text: str


class Notices:
    def __init__(self) -> None:
        self.recent: deque[Notice] = deque(maxlen=5000)
        self.count = 0  # of all ever posted
        self.observers: list[Callable[[Notice], None]] = []

    def post(self, topic: Topic, text: str, account: str = "", level: int = logging.INFO) -> None:
        notice = Notice(time.time_ns(), level, topic, account, scrub(text))
        self.recent.append(notice)
        self.count += 1
        log.log(level, "%s: %s", account or topic, notice.text)
        for observer in self.observers:
            observer(notice)

    def warn(self, text: str) -> None:
        self.post(Topic.PROGRAM, text, level=logging.WARNING)


@dataclass(frozen=True)
class AccountNotices:
    """Posts under one account's name."""

    notices: Notices
    account: str

    def __call__(self, topic: Topic, text: str, *, warn: bool = False) -> None:
        self.notices.post(topic, text, self.account, logging.WARNING if warn else logging.INFO)

    @contextmanager
    def refusals(self, what: str) -> Iterator[None]:
        """Tell the user if `what` is refused inside the block. The error is raised all the same."""
        try:
            yield
        except Refused as refusal:
            self(Topic.REFUSAL, f"{what}: {refusal}", warn=True)
            raise


class _Scrubbing(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return scrub(super().format(record))


def log_to(path: Path) -> logging.Handler:
    """Send the program's log, and its libraries' warnings, to a rotating file; or nowhere, if it cannot be written."""
    handler: logging.Handler
    try:
        path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        path.parent.mkdir(exist_ok=True)
        handler = RotatingFileHandler(path, maxBytes=LOG_BYTES, backupCount=LOG_BACKUPS, encoding="utf-8")
    except OSError:
        handler = logging.NullHandler()
    handler.setFormatter(_Scrubbing("%(asctime)s %(levelname)s %(name)s %(message)s"))
    logging.raiseExceptions = False
    logging.getLogger().addHandler(handler)
    logging.getLogger("terminal").setLevel(logging.INFO)
    return handler
