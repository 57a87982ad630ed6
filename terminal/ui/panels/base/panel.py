"""The base class of every panel: its header, its market or account, and the hooks that the frame timer calls."""

import logging
from enum import Enum, auto
from typing import Any, ClassVar, Protocol

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QStackedLayout, QWidget

from terminal.core.market import Market
from terminal.core.round_trips import Flow
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.market_search import account_entries, market_entries
from terminal.ui.kit.search_popup import Entry
from terminal.ui.kit.widgets import placeholder, vbox
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.base.header import PanelHeader, Subject
from terminal.venues.errors import VenueError

SLOW_TICK = 0.25  # seconds
log = logging.getLogger(__name__)


class Scope(Enum):
    DESK = auto()  # it shows all accounts, or none
    ACCOUNT = auto()  # it has a `session`
    MARKET = auto()  # it has a `session` and a `market`


class LiveView(Protocol):
    """The part of a panel that is drawn on every frame."""

    @property
    def behind(self) -> bool:
        """Whether it has anything new to show. This is asked on each frame, so it must be cheap."""

    def next_frame(self) -> None: ...


class Panel(QWidget):
    """A subclass lays its widgets out in `body`, adds controls to `header.tools`, and fills in the hooks.

    Nothing is signalled per message: `refresh` compares versions, and repaints only what has changed.
    """

    scope: ClassVar[Scope] = Scope.MARKET
    period: ClassVar[float] = 0.09  # the least seconds between calls of `refresh`
    patience: ClassVar[float] = 1.0  # the most, while painting gives way to the feed
    trades: ClassVar[bool] = False  # it shows orders or money, so its header carries the account's doubt
    keeps_history: ClassVar[bool] = False  # no venue could give it back, so it runs on behind other workspaces
    least_width: ClassVar[int] = 9  # in row heights; any narrower, and its figures would be cut

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.account = self.pair = ""  # what it is meant to show
        self.session: Session | None = None  # set, and `ready`, from `attached` to `detached`
        self.market: Market | None = None
        self.link = ""  # the colour of its link group, if it is in one
        self.failed = False
        self.live_view: LiveView | None = None
        self.all_accounts = False  # it lists every open account, not only its own
        self.header = PanelHeader(
            context, account=self.scope is not Scope.DESK, market=self.scope is Scope.MARKET, trades=self.trades
        )
        self.header.market.clicked.connect(self.pick_market)
        self.header.link_picked.connect(self._join_link_group)
        self.body = QWidget()
        self.message = placeholder("", "muted")
        self._pages = QStackedLayout()
        layout = vbox(self)
        layout.addWidget(self.header)
        layout.addLayout(self._pages, 1)
        self._pages.addWidget(self.body)  # only now: with no parent it would flash up as a window
        self._pages.addWidget(self.message)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._refreshed = self._next_slow = 0.0
        self._seen = True  # at the last tick
        context.restyled.connect(self.restyle)

    # Hooks

    def attached(self) -> None:
        """Called when `session` and `market` have been set. Start from a clean state, with one-click trading off."""

    def detached(self) -> None:
        """Called before `session` and `market` are cleared. Release whatever `attached` took."""

    def refresh(self) -> None:
        """Called every `period` while the panel is attached and can be seen."""

    def in_use(self, waited: float) -> bool:
        """Whether the user is working in it and needs a `refresh` after this many seconds, however busy the feed."""
        return waited >= self.period and self.underMouse()

    def collect(self) -> None:
        """Called at least four times a second while attached, seen or not, for panels that build up a history."""

    def shelved(self) -> None:
        """Called on a panel that `keeps_history` when its workspace is left. Turn one-click trading off."""

    def restyle(self) -> None:
        """The theme or another setting has changed."""

    def perform(self, action: PanelAction) -> bool:
        """Handle a hotkey while this panel has the focus. Return False if the panel has no use for it."""
        return False

    def show_trade(self, trade: Flow) -> None:
        """Bring a trade of its market into view, if it is a panel that can."""

    def stand_in(self, action: PanelAction) -> bool:
        """Handle a hotkey that the focused panel of its link group has no use for. Return False to decline."""
        return False

    def save_state(self) -> dict[str, Any]:
        """The panel's own options, as JSON values, for the workspace."""
        return {}

    def restore_state(self, state: dict[str, Any]) -> None:
        """Called before the panel is first attached. The file may have been edited: ignore what makes no sense."""

    # For the window

    def foot_height(self) -> int:
        """The pixels at its bottom that no toast may cover: a chart's times, or a table's totals."""
        return self.context.theme.row_height

    def minimumSizeHint(self) -> QSize:
        row = self.context.theme.row_height
        return super().minimumSizeHint().expandedTo(QSize(self.least_width * row, 4 * row))

    def pick_market(self) -> None:
        self.header.open_search(self._search_entries)

    def choose(self, account: str, pair: str) -> None:
        """The user has picked a market here: this panel shows it, and so does its link group."""
        self.show_market(account, pair)
        self.context.market_chosen.emit(self, account, pair)

    def show_market(self, account: str, pair: str) -> None:
        changed = account != self.account or (pair != self.pair and self.scope is Scope.MARKET)
        if self.scope is Scope.DESK:
            self._say("")
        elif changed or self.failed:
            self.release()
        self.account, self.pair, self.failed = account, pair, False
        self._refreshed = self._next_slow = 0.0

    def release(self) -> None:
        """Let go of the session and the market. The window calls it before deleting the panel."""
        session, market = self.session, self.market
        if session is None:
            return
        try:
            self.detached()
        finally:
            self.session = self.market = None
            if market:
                market.tape.turnover_observers.remove(self._collect_now)
                session.feeds.release(market)

    def due(self, now: float, stretch: float) -> bool:
        """Whether `tick` may have work to do."""
        return not self.failed and (self._slow_due(now) or (self._seen and self._refresh_due(now, stretch)))

    def tick(self, now: float, seen: bool, stretch: float = 1.0) -> bool:
        """Called by the frame timer. True if it was refreshed. A panel that fails says so; the others run on."""
        self._seen = seen
        if self.failed:
            return False
        try:
            if self._slow_due(now):
                self._next_slow = now + SLOW_TICK
                self._slow_tick(now)
            if not (seen and self._refresh_due(now, stretch)):
                return False
            self._refreshed = now
            self._refresh_header()
            if self.session or self.scope is Scope.DESK:
                self.refresh()
        except Exception as error:
            self.fail(error)
        return True

    def showEvent(self, event: QShowEvent) -> None:
        self._seen = True

    def _slow_due(self, now: float) -> bool:
        return now >= self._next_slow or (self.session is not None and self.session.closed)

    def _refresh_due(self, now: float, stretch: float) -> bool:
        waited = now - self._refreshed
        return waited >= min(self.period * stretch, self.patience) or self.in_use(waited)

    def fail(self, error: Exception) -> None:
        """Stop the panel and show that it failed. Choosing a market starts it again."""
        log.error("The %s failed", type(self).__name__, exc_info=error)
        self.failed = True
        self._refresh_header()
        self._say(f"This panel stopped after an internal error ({type(error).__name__}). The log file has more.")

    def _refresh_header(self) -> None:
        self.header.refresh(
            Subject(self.account, self.pair, self.link, self.session, self.market, self.failed, self.all_accounts)
        )

    def _search_entries(self) -> list[Entry]:
        if self.scope is Scope.MARKET:
            return market_entries(self.context, self.account, self.choose)
        return account_entries(self.context, lambda account: self.choose(account, self.pair))

    def _join_link_group(self, link: str) -> None:
        self.link = link
        self.context.link_chosen.emit(self)
        self._refresh_header()

    def _slow_tick(self, now: float) -> None:
        if self.scope is not Scope.DESK:
            if self.session and self.session.closed:
                self.release()
            if self.session is None:
                self._say(self._attach())
            if self.session is None:
                self._next_slow = now + SLOW_TICK / 5
                return
        self.collect()

    def _collect_now(self) -> None:
        """A backlog can bring more trades between two ticks than the tape holds."""
        try:
            if not self.failed:
                self.collect()
        except Exception as error:
            self.fail(error)

    def _attach(self) -> str:
        """Try to open the session and the market. Returns what the panel is waiting for, or "" once it is attached."""
        desk = self.context.desk
        if not self.account or (self.scope is Scope.MARKET and not self.pair):
            return "Choose a market"
        session = desk.request(self.account)
        if session is None:
            return desk.why_not(self.account)
        if not session.ready:
            return session.health().detail or f"Connecting to {self.account}"
        if self.scope is Scope.MARKET:
            if self.pair not in session.instruments:
                return f"{self.account} has no market {self.pair}. Choose another"
            try:
                self.market = session.feeds.hold(session.instruments[self.pair])
            except VenueError as error:
                return str(error)
            self.market.tape.turnover_observers.append(self._collect_now)
        self.session, self._refreshed = session, 0.0
        self.attached()
        return ""

    def _say(self, text: str) -> None:
        self.message.setText(text)
        self._pages.setCurrentWidget(self.message if text else self.body)
