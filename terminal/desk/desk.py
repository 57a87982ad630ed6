"""Every account and its session, and the stored files. The window and the commands share it."""

import asyncio
import contextlib
import logging
import unicodedata
from functools import cached_property, partial
from pathlib import Path

from msgspec.structs import replace

from terminal.desk.demo.presence import Presence
from terminal.desk.demo.process import DEMO_ACCOUNT, ID_PREFIX, Demo, demo_name
from terminal.desk.demo.supervisor import DemoAccounts, DemoSupervisor
from terminal.desk.kill_switch import KillSwitch
from terminal.desk.markets.alerts import Alerts
from terminal.desk.markets.feeds import Feeds
from terminal.desk.notices import Notices, Topic
from terminal.desk.session import Session
from terminal.desk.storage.accounts import Account, check_name, mixed_addresses, options_of
from terminal.desk.storage.drawings import Drawings
from terminal.desk.storage.halt import Halt
from terminal.desk.storage.home import default_home
from terminal.desk.storage.journal.file import JournalError
from terminal.desk.storage.journal.journal import Journal
from terminal.desk.storage.keyring_entries import SERVICE
from terminal.desk.storage.last_use import as_last_used, is_new_key
from terminal.desk.storage.loss_marks import LossMarks
from terminal.desk.storage.saved_accounts import SavedAccounts
from terminal.desk.storage.saved_limits import SavedLimits
from terminal.desk.storage.secrets import Secrets
from terminal.desk.storage.settings_file import settings_format
from terminal.desk.storage.shared_store import SharedStore
from terminal.venues.config import Config, Credentials, Timing
from terminal.venues.contract import Venue
from terminal.venues.paper import on_paper
from terminal.venues.paper.state import path_of
from terminal.venues.registry import VENUES, find_venue, is_imported
from terminal.venues.transport.tasks import Tasks
from terminal.venues.transport.turns import aside_traced

log = logging.getLogger(__name__)


class Desk:
    def __init__(self, home: Path | None = None, timing: Timing | None = None) -> None:
        self.home = home or default_home()
        self.timing = timing or Timing()
        self.notices = Notices()
        self.saved = SavedAccounts(self.home / "accounts.json", self.notices.warn)
        names = {*(account.name for account in self.saved.all), *map(demo_name, VENUES)}
        self.settings = SharedStore(self.home / "settings.json", settings_format(names), self.notices.warn)
        self.limits = SavedLimits(self.settings, lambda name: name in names or name.startswith(f"{DEMO_ACCOUNT} "))
        self.journal = Journal(self.home / "journal.sqlite", self.notices.warn)
        self.secrets = Secrets()
        self._halt = Halt(self.home / "halted")
        self.accounts = {account.name: account for account in self.saved.all}  # saved or not
        self.sessions: dict[str, Session] = {}  # by account name
        self.lost_stops: list[str] = []  # to the kill switch, since it was last released
        self.version = 0  # rises when `accounts`, `sessions`, a failure or the kill switch changes
        self.tasks = Tasks()
        self._connecting: dict[str, asyncio.Task[None]] = {}
        self._failures: dict[str, str] = {}
        self._presence = Presence(self.home / "locks")
        self._demo = DemoSupervisor(self._forget_demo, self._offer_demo, self.remove, self.notices.warn)

    @cached_property
    def alerts(self) -> Alerts:
        """Its first use starts the watch, so that a command never fires an alert that nobody would see."""
        return Alerts(self.home / "alerts.json", self.notices, self.feeds, self.tasks)

    @cached_property
    def drawings(self) -> Drawings:
        return Drawings(self.home / "drawings.json", self.notices.warn)

    def feeds(self) -> dict[str, Feeds]:
        """The market data of each connected account, by its name."""
        return {name: session.feeds for name, session in self.sessions.items()}

    # Sessions

    def request(self, name: str) -> Session | None:
        """The account's session. If it has none, connecting begins, and `why_not` says how that is going."""
        idle = name not in self.sessions and name not in self._connecting and name not in self._failures
        if idle and name in self.accounts:
            self._connecting[name] = self.tasks.spawn(self._connect(self.accounts[name]))
        return self.sessions.get(name)

    async def resume_managed(self) -> None:
        """Connect the accounts that have unfinished managed orders: nothing else would, if no panel shows them."""
        try:
            waiting = {account for account, _ in await self.journal.unfinished_parents()}
        except JournalError as error:
            self.notices.warn(f"Managed orders go on only once their account is opened. {error}")
            return
        for account in self.accounts.values():
            if account.id in waiting:
                self.request(account.name)

    def why_not(self, name: str) -> str:
        if name in self.accounts:
            return self._failures.get(name, f"Connecting to {name}")
        if name.startswith(DEMO_ACCOUNT) and self._demo.status:
            return self._demo.status
        return f"There is no account named {name}"

    async def connect(self, name: str) -> Session:
        """The account's session, which opens in the background. Raises ValueError if it cannot have one."""
        self._failures.pop(name, None)
        if not self.request(name) and name in self._connecting:
            await asyncio.wait([self._connecting[name]])
        if name not in self.sessions:
            raise ValueError(self.why_not(name))
        return self.sessions[name]

    async def disconnect(self, name: str) -> None:
        """It stays so until `connect`, whatever the panels request."""
        if connecting := self._connecting.pop(name, None):
            connecting.cancel()
        self._failures[name] = f"{name} is disconnected"
        self.version += 1
        if session := self.sessions.pop(name, None):
            await session.close()

    async def build(self, account: Account, credentials: Credentials | None = None, *, quiet: bool = False) -> Session:
        """A session that is neither started nor listed. If `quiet`, it posts no notices. Raises ValueError."""
        venue = await self.venue(account.venue)
        if account.paper:
            venue = on_paper(venue)
        if credentials is None:
            credentials = await self.secrets.load(account.id) if venue.credentials else Credentials()
        config = self._config(account, venue, credentials)
        notices, why_view_only = Notices() if quiet else self.notices, self.secrets.why_none(account.id)
        unread = partial(self.unread, account)
        stored = self.journal, self.settings, self._halt, LossMarks(self.home / "loss-limits")
        return Session(account, venue, config, *stored, notices, why_view_only, unread)

    def _config(self, account: Account, venue: Venue, credentials: Credentials) -> Config:
        if account.testnet and not venue.testnet:
            raise ValueError(f"{venue.title} has no testnet")
        return Config(
            credentials=credentials,
            rest_url=account.rest_url,
            ws_url=account.ws_url,
            testnet=account.testnet,
            options=options_of(account, venue),
            storage=path_of(self.home, account.id) if account.paper else None,
            locks=self.home / "locks",
            timing=self.timing,
        )

    async def venue(self, venue_id: str) -> Venue:
        """At the start no market is shown yet, and importing on the spot is quicker."""
        if is_imported(venue_id) or (":" not in venue_id and not self.sessions):
            return find_venue(venue_id)
        return await aside_traced(partial(find_venue, venue_id))

    async def _connect(self, account: Account) -> None:
        try:
            session = await self.build(await self.usable(account))
            if problem := mixed_addresses(session.account, session.venue):
                raise ValueError(problem)
            self.sessions[account.name] = session
            session.start()
            if account.id in self.secrets.unreadable and not session.signed_in:
                session.on_notice(f"{session.why_view_only}. Then disconnect it and connect it again")
        except Exception as error:
            why = str(error)
            if not isinstance(error, ValueError | OSError):
                log.exception("Connecting an account failed")
                why = f"{account.name} cannot be connected: an internal error ({type(error).__name__})"
            self._failures[account.name] = why
            self.notices.post(Topic.CONNECTION, why, account.name, logging.WARNING)
        del self._connecting[account.name]
        self.version += 1

    # Accounts

    def is_saved(self, account: Account) -> bool:
        return account in self.saved

    def unread(self, account: Account) -> str:
        """Why its orders are refused for what a stored file says of it, and the way out; empty if they are not."""
        return self.saved.refusal(account) or self.limits.refusal(account)

    async def usable(self, account: Account) -> Account:
        """A saved account as near as it is known, so that its orders can be read and canceled. Raises ValueError."""
        if unread := self.saved.unread_fields(account):
            if (known := await as_last_used(self.journal, self.home, account, unread)) is None:
                raise ValueError(
                    f"Its address is not known. {self.saved.store.faults_of('accounts', account.id)[0].text}"
                )
            account = known
        return self.saved.with_known_options(account, await self.venue(account.venue))

    async def is_new_key(self, account: Account, credentials: Credentials) -> bool:
        """Whether saving this would continue a history that another key made."""
        old = next((each for each in self.saved.all if each.id == account.id), None)
        if not (old and credentials.key) or (old.venue, old.mode) != (account.venue, account.mode):
            return False
        return await is_new_key(self.journal, old, credentials.key, (await self.secrets.load(old.id)).key)

    def add(self, account: Account, credentials: Credentials | None) -> None:
        """An account that lasts until the program ends. With None, its credentials are the keyring's."""
        self.accounts[account.name] = account
        if credentials is not None:
            self.secrets.hold(account.id, credentials)
        self._failures.pop(account.name, None)
        self.version += 1

    def start_demo(self, demo: Demo | None = None) -> None:
        """Offer the demo exchange's accounts. If it ever ends, a new one starts, with new accounts."""
        self.tasks.spawn(self._demo.run(self._demo.start(demo)))

    async def _forget_demo(self) -> None:
        """While another window runs, that is left to a later start. No run sees another's, since their ids differ."""
        if self._presence.alone():
            with contextlib.suppress(JournalError):  # reported when an account opens
                await self.journal.erase(ID_PREFIX)

    def _offer_demo(self, accounts: DemoAccounts) -> None:
        for account, credentials in accounts:
            self.add(account, credentials)
        self.accounts = {account.name: account for account, _ in accounts} | self.accounts  # listed first
        self.version += 1

    async def save(self, account: Account, credentials: Credentials, *, new_history: bool = False) -> bool:
        """Add an account, or replace the one with its id. False if there is no keyring to keep its secrets.

        Empty `credentials` delete the stored ones, unless those could not be read. `new_history` is for the keys of
        another account at the venue. Raises ValueError, with a text for the user.
        """
        account = replace(account, name=unicodedata.normalize("NFC", account.name).strip())
        old = next((each for each in self.accounts.values() if each.id == account.id), None)
        check_name(account, self.accounts.values(), reserved=DEMO_ACCOUNT)
        if old and old.name != account.name and "name" not in self.saved.unread_fields(old):
            self.limits.check_passable(old, account)
        session = await self.build(account, credentials)
        await session.close()
        if problem := mixed_addresses(account, session.venue):
            raise ValueError(problem)

        if old:
            await self.disconnect(old.name)
            with contextlib.suppress(ValueError):
                old = await self.usable(old)
            del self.accounts[old.name]
            if self.limits.pass_on(old, account):
                self.notices.warn(f"{account.name} is {account.mode} now, and has the default limits again")
            if new_history or (old.venue, old.mode) != (account.venue, account.mode):  # its orders are not these
                await self._delete_keys(old)
                account = replace(account, id=Account(name="", venue="").id)
        self.saved.put(account, instead_of=old)
        if credentials != Credentials():
            self.add(account, credentials)
            return await self.secrets.save(account.id, credentials)
        if account.id in self.secrets.unreadable:
            self.add(account, None)
        else:
            self.add(account, credentials)
            if old and old.id == account.id:
                await self._delete_keys(account)
        return True

    async def remove(self, name: str, *, keep_limits: bool = False) -> None:
        """Its secrets go too, and so do its limits, which the next of that name would get. Its fills stay."""
        await self.disconnect(name)
        account = self.accounts.pop(name)
        self.version += 1
        if self.is_saved(account):
            self.saved.put(None, instead_of=account)
            if not keep_limits:
                self.limits.remove(name)
            await self._delete_keys(account)

    async def _delete_keys(self, account: Account) -> None:
        if not await self.secrets.delete(account.id) and not account.paper:
            self.notices.warn(
                f"The keys of {account.name} are not deleted: the keyring is locked or failing. "
                f"Delete its {SERVICE} entry {account.id} yourself"
            )

    # The kill switch

    @property
    def halted(self) -> bool:
        return self._halt.on

    async def kill(self, *, dismiss: bool = False) -> list[str]:
        """Block new orders until `release`, and cancel everything on every account. Returns what may remain."""
        problems = []
        try:
            self._halt.set()
        except OSError as error:
            problems.append(f"The kill switch cannot be stored ({error.strerror}), so other programs can still send")
            self.notices.warn(problems[0])
        self.version += 1
        accounts = list(self.accounts.values())
        switch = KillSwitch(self.journal, self.secrets, accounts, self.sessions, self._build_usable, dismiss)
        remaining, unprotected = await switch.cancel_everywhere()
        problems += remaining
        self.lost_stops = list(dict.fromkeys(self.lost_stops + unprotected))
        for text in unprotected:
            self.notices.post(Topic.UNPROTECTED, text, level=logging.WARNING)
        problems += [f"An account that cannot be read may have orders. {why}" for why in self.saved.missing()]
        outcome = f"{len(problems)} may remain" if problems else "all orders are canceled"
        self.notices.post(Topic.ORDER, f"Kill switch: new orders are blocked, and {outcome}", level=logging.WARNING)
        return problems

    async def _build_usable(self, account: Account, credentials: Credentials) -> Session:
        return await self.build(await self.usable(account), credentials)

    def release(self) -> None:
        try:
            self._halt.lift()
        except OSError as error:
            self.notices.warn(f"The kill switch cannot be released: {error}")
            return
        self.version += 1
        self.lost_stops = []
        self.notices.post(Topic.ORDER, "Kill switch released")

    async def close(self) -> None:
        await self.tasks.close()
        await asyncio.gather(*(session.close() for session in self.sessions.values()))
        self.sessions.clear()
        if "drawings" in vars(self):
            await self.drawings.saved()
        await self.journal.close()
        self._demo.stop()
        self._presence.leave()
