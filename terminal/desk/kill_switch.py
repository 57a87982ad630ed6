"""The kill switch's two parts: a block on new orders, and a cancel of everything on every account."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING

from terminal.desk.accounts import REPLAY_ID, Account
from terminal.desk.journal_db import JournalError
from terminal.desk.waiting import eventually
from terminal.venues.transport.health import Link

if TYPE_CHECKING:
    from terminal.desk.desk import Desk


class Halt:
    """It is an empty file, so that it holds for every process, across restarts, and whatever befalls the settings."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._here = False  # in case the file cannot be made

    @property
    def on(self) -> bool:
        try:
            return self._here or self._path.exists()
        except OSError:  # then the journal beside it refuses every order too
            return False

    def set(self) -> None:
        """Raises OSError if it holds in this process only."""
        self._here = True
        self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._path.touch()
        self._here = False

    def lift(self) -> None:
        """Raises OSError if it still holds."""
        self._here = False
        if self.on:
            self._path.unlink(missing_ok=True)


async def cancel_everywhere(desk: "Desk") -> list[str]:
    """It connects saved accounts if need be. Returns what may remain."""
    outcomes = await asyncio.gather(*(_cancel_account(desk, account) for account in desk.accounts.values()))
    return [problem for problems in outcomes for problem in problems]


async def _cancel_account(desk: "Desk", account: Account) -> list[str]:
    name = account.name
    if name not in desk.sessions and (account.demo or account.id.startswith(REPLAY_ID)):
        return []  # neither has orders unless it is connected, and a recording would start to play
    if name not in desk.sessions and not (account.paper or await desk.secrets.load(account.id)):
        return await _without_keys(desk, account)
    try:
        session = await desk.connect(name)
    except ValueError as error:
        return [f"{name}: {error}"]
    if not session.signed_in:
        return await _without_keys(desk, account)
    problems = await session.canceling.cancel_everything() if session.ready else []
    if session.doubt:  # there may be orders that we have not heard of yet
        await eventually(lambda: not session.doubt or session.health().link is Link.FAILED, desk.timing.request)
        problems = await session.canceling.cancel_everything() if session.ready else []
        if session.doubt:
            problems.append(f"There may be orders that are not known here. {session.health().detail or session.doubt}")
    return [f"{name}: {problem}" for problem in problems]


async def _without_keys(desk: "Desk", account: Account) -> list[str]:
    """It may be view-only. But it may also have had keys in an earlier run, and have left orders behind."""
    if account.id in desk.secrets.unreadable:
        return [f"{account.name}: Its keys cannot be read from the keyring, so nothing is canceled"]
    try:
        orders, _, _ = await desk.journal.load(account.id)
    except JournalError as error:
        return [f"{account.name}: It has no API keys, and may have orders. {error}"]
    return [
        f"{account.name}: {order.terms} is not canceled: there are no API keys" for order in orders if order.working
    ]
