"""The table of orders."""

from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Any

from terminal.core.instrument import Instrument
from terminal.core.managed.parent import Parent
from terminal.core.managed.plans import Bracket, Scale
from terminal.core.notation import written
from terminal.core.orders import Order, OrderType, Role
from terminal.desk.notices import Topic
from terminal.desk.orders.checks import ONLY_LISTED
from terminal.desk.session import Session
from terminal.desk.storage.accounts import Mode
from terminal.ui.kit.click_guard import ButtonGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.market_search import account_entries
from terminal.ui.kit.search_popup import Entry
from terminal.ui.kit.table import cells
from terminal.ui.kit.table.model import Cell, Column
from terminal.ui.kit.table.view import Actions
from terminal.ui.kit.widgets import tool_button
from terminal.ui.panels.base.actions import CANCELS, PanelAction
from terminal.ui.panels.base.panel import Scope
from terminal.ui.panels.base.table_panel import TablePanel
from terminal.ui.panels.orders import managing, words
from terminal.ui.panels.orders.editor import can_edit, edit_order
from terminal.ui.panels.orders.rows import Head, Leg, Row, families, head_side, in_doubt, key_of, pair_of, unfolded

LIVES, SECOND_CONTROL = 10, 12  # their columns


class OrdersPanel(TablePanel[Row]):
    scope = Scope.ACCOUNT
    trades = True
    patience = 0.3

    def __init__(self, context: Context) -> None:
        by = self._by_head
        self._columns: list[Column[Row]] = [
            Column("Time", self._time, spare=7, sort=by(lambda head: head.created)),
            Column("", self._account),
            Column("Market", self._market, sort=by(pair_of)),
            Column("Side", self._side, sort=by(head_side)),
            Column("Type", words.kind, spare=6),
            Column("Price", self._price, right=True, sort=by(lambda head: getattr(head, "level", None))),
            Column("Size", words.size, right=True, spare=1),
            Column("Filled", words.filled, right=True, spare=5),
            Column("Average", self._average, right=True, spare=8),
            Column("State", self._state, spare=2, sort=by(lambda head: head.state)),
            Column("Lives", words.lives, spare=3),
            Column("Reason", words.reason, prose=True, spare=4),
            Column("", self._second_control, spare=9),
            Column("", self._cancel_control),
        ]
        super().__init__(context, "Orders", self._columns, lambda row: (self._account_of(row), key_of(row)))
        self.table.highlight = self._highlight
        self.table.menu = self._menu
        self.table.opened.connect(self.edit)
        self.table.deleted.connect(self.cancel)
        self.history = self.add_switch("history", "History", "Show finished orders instead of working ones")
        self.this_market = self.add_switch("this_market", "This market", "Show only the linked market's orders")
        self.cancel_all = tool_button("Cancel all", "Cancel all working orders, or with This market, its own")
        self.cancel_all.clicked.connect(lambda: self.perform(PanelAction.CANCEL_ALL))
        self.header.tools.addWidget(self.cancel_all)
        self.dismiss_button = tool_button("Dismiss", "Stop showing and counting this unknown order", role="warning")
        self.dismiss_button.pressed.connect(self._aim)
        self.dismiss_button.clicked.connect(self._dismiss_aimed)
        self.dismiss_button.hide()
        ButtonGuard(self.dismiss_button)
        self.foot.addWidget(self.dismiss_button)
        self._doubtful: Order | None = None  # the unknown order that the footer tells of
        self._aimed_at: Order | None = None
        self._wide = False, False  # whether there are reasons, and managed orders
        self._folded: set[str] = set()  # the parents whose orders are hidden
        self._under: dict[Order, Parent] = {}  # the orders that are listed under their parents
        self._lacking: dict[Order, Decimal] = {}  # the stops that could not fill, and by how many coins

    def versions(self) -> object:
        sessions = self.context.desk.sessions.values()
        each = [(s, s.ledger.version, s.managed.version, s.balances.version, s.doubt) for s in sessions]
        return each, self.waiting_for(), self.table.selected, set(self._folded), LIVES in self.table.shown

    def fill(self) -> None:
        sessions = self._sessions()
        found = (family for session in sessions for family in families(session, finished=self.history.isChecked()))
        groups = [(head, family) for family in found if not isinstance(head := family[0], Leg) and self._in_scope(head)]
        groups.sort(key=lambda group: (any(map(in_doubt, group[1])), group[0].created))
        parents = [(head, family) for head, family in groups if isinstance(head, Parent)]
        self._under = {row: head for head, family in parents for row in family if isinstance(row, Order)}
        self._lacking = {order: coins for each in sessions for order, coins in _stops_that_cannot_fill(each).items()}
        listed = [row for _, family in reversed(groups) for row in unfolded(family, self._folded)]

        was, self._wide = self._wide, (any(words.reason(row).text for row in listed), bool(parents))
        if was != self._wide:  # let wide columns shrink again, and keep Pause and Resume in a narrow panel
            self._columns[SECOND_CONTROL] = replace(self._columns[SECOND_CONTROL], spare=0 if parents else 9)
            self.table.measure_afresh()
        self.table.set_rows(listed, self._doubts() or self._nothing())
        self.cancel_all.setEnabled(any(session.signed_in for session in sessions))
        self.set_footer(*self._news(sessions, bool(listed)))
        self.dismiss_button.setVisible(self._doubtful is not None)

    def _news(self, sessions: list[Session], any_listed: bool) -> tuple[str, str]:
        """The footer and its role. Whatever the filters and however narrow the panel, trouble is spelt out."""
        selected = self.table.selected
        unknown = [order for session in sessions for order in session.ledger.working.values() if in_doubt(order)]
        self._doubtful = order = next((each for each in unknown if each is selected), next(iter(unknown), None))
        if order:
            more = f" (and {written(len(unknown) - 1)} more)" if len(unknown) > 1 else ""
            return f"Unknown{more}: {order.terms}. {order.reason}", "warning"
        live = [parent for session in sessions for parent in session.managed.live.values()]
        chosen = self._parent_of(selected) if selected else None
        if troubled := [each for each in live if each.question or each.alarm]:
            parent = chosen if chosen in troubled else troubled[0]
            return f"{words.title_of(parent)} on {parent.pair}: {parent.remark}", "warning"
        for stop, coins in self._lacking.items():
            return f"{stop.terms}. {words.lack(stop, coins)}", "danger"
        if self.all_accounts and any_listed and (doubts := self._doubts()):
            return doubts, "warning"
        if chosen:
            return f"{chosen.plan}. {words.summary(chosen)}", "muted"
        needy = dict.fromkeys(f"the {words.name_of(each)} on {each.pair}" for each in live if each.needs_tickwise)
        if needy and LIVES not in self.table.shown and not self.history.isChecked():
            return f"Only while Tickwise runs: {', '.join(needy)}", "warning"
        return "", "muted"

    def perform(self, action: PanelAction) -> bool:
        if action not in CANCELS or self.session is None:
            return False
        side = CANCELS[action]
        for session in self._sessions():
            if self.all_accounts and not session.signed_in:
                continue
            if self.this_market.isChecked():
                if not self.all_accounts or self.pair in session.instruments:
                    self.context.run(session.mass_cancel.cancel_market(self.pair, side))
            elif side:
                working = session.ledger.working.values()
                self.context.run(session.canceling.cancel_these([each for each in working if each.terms.side is side]))
            else:
                self.context.run(session.mass_cancel.cancel_everything())
        return True

    def cancel(self, row: Row) -> None:
        """Canceling any part of a managed order cancels all of it."""
        if not (session := self._session_of(row)):
            return
        if isinstance(row, Order):
            if row.working:
                self.context.run(session.canceling.cancel(row))
        elif (id := (row.parent if isinstance(row, Leg) else row).id) in session.managed.live:
            self.context.run(session.managed.cancel(id))

    def dismiss(self, order: Order) -> None:
        if order.working and (session := self._session_of(order)):
            session.trading.dismiss(order)

    def edit(self, row: Row) -> None:
        if not (session := self._session_of(row)) or (isinstance(row, Order) and not row.working):
            return
        if parent := self._parent_of(row):
            if managing.can_change(parent):
                self.context.run(managing.edit_parent(self.context, self.window(), session, parent))
        elif isinstance(row, Order) and not row.terms.placeable:
            session.post(Topic.REFUSAL, f"{row.terms}: {ONLY_LISTED}", warn=True)
        elif isinstance(row, Order) and can_edit(session, row):
            self.context.run(edit_order(self.context, self.window(), session, row))

    def pause(self, parent: Parent) -> None:
        if session := self._session_of(parent):
            self.context.run(session.managed.pause(parent.id))

    def resume(self, parent: Parent) -> None:
        if session := self._session_of(parent):
            self.context.run(managing.resume(self.window(), session, parent.id))

    def chase(self, order: Order) -> None:
        if session := self._session_of(order):
            self.context.run(managing.chase(self.window(), session, order))

    def save_state(self) -> dict[str, Any]:
        return super().save_state() | ({"all_accounts": True} if self.all_accounts else {})

    def restore_state(self, state: dict[str, Any]) -> None:
        super().restore_state(state)
        self.all_accounts = state.get("all_accounts") is True

    def list_all(self, all_accounts: bool) -> None:
        self.all_accounts = all_accounts
        self.refill()

    def _search_entries(self) -> list[Entry]:
        def choose(account: str) -> None:
            self.list_all(False)
            self.choose(account, self.pair)

        every = Entry("All accounts", lambda: self.list_all(True), "that are connected")
        return [*account_entries(self.context, choose), every]

    def _sessions(self) -> list[Session]:
        """Those whose orders are listed."""
        if self.session is None:
            return []
        return list(self.context.desk.sessions.values()) if self.all_accounts else [self.session]

    def _session_of(self, row: Row) -> Session | None:
        """None if the panel has changed its account since a button was pressed or a menu opened."""
        if isinstance(row, Order):
            return next((each for each in self._sessions() if each.ledger.orders.get(row.key) is row), None)
        id = row.parent.id if isinstance(row, Leg) else row.id
        return next((each for each in self._sessions() if id in each.managed.parents), None)

    def _parent_of(self, row: Row) -> Parent | None:
        """The managed order that the row is, or belongs to, as it stands now."""
        if not (session := self._session_of(row)):
            return None
        if isinstance(row, Order):
            return session.managed.parent_of(row)
        return session.managed.parents[row.parent.id if isinstance(row, Leg) else row.id]

    def _head(self, row: Row) -> Head:
        return row.parent if isinstance(row, Leg) else self._under.get(row, row) if isinstance(row, Order) else row

    def _by_head(self, value: Callable[[Head], object]) -> Callable[[Row], object]:
        """Sorting keeps a managed order's rows together."""
        return lambda row: value(self._head(row))

    def _account_of(self, row: Row) -> str:
        return session.account.name if (session := self._session_of(row)) else ""

    def _instrument(self, row: Row) -> Instrument | None:
        return session.instruments.get(pair_of(self._head(row))) if (session := self._session_of(row)) else None

    def _can_edit(self, row: Row) -> bool:
        if isinstance(row, Order) and not row.working:
            return False
        if parent := self._parent_of(row):
            return managing.can_change(parent)
        return isinstance(row, Order) and (session := self._session_of(row)) is not None and can_edit(session, row)

    def _doubts(self) -> str:
        if not self.all_accounts:
            return self.waiting_for()
        doubted = (each for each in self._sessions() if each.signed_in and each.doubt)
        return "; ".join(f"{each.account.name}: {each.doubt}" for each in doubted)

    def _aim(self) -> None:
        self._aimed_at = self._doubtful

    def _dismiss_aimed(self) -> None:
        if self._aimed_at:
            self.dismiss(self._aimed_at)

    def _in_scope(self, head: Head) -> bool:
        return pair_of(head) == self.pair or not self.this_market.isChecked()

    def _nothing(self) -> str:
        assert self.session
        text = f"No {'finished' if self.history.isChecked() else 'working'} orders"
        if self.this_market.isChecked():
            return f"{text} on {self.pair}"
        others = (each for each in self.context.desk.sessions.values() if each not in self._sessions())
        if not self.history.isChecked() and (busy := [each.account.name for each in others if each.ledger.working]):
            return f"{text} on {self.account}. There are some on {', '.join(busy)}: choose All accounts above"
        if all(session.capabilities.account_wide for session in self._sessions()):
            return text
        return f"{text}. One that was placed elsewhere appears when its market is open in a panel"

    def _menu(self, row: Row) -> Actions:
        account, pair, parent = self._account_of(row) or self.account, pair_of(self._head(row)), self._parent_of(row)
        actions: Actions = {f"Show {pair}": lambda: self.choose(account, pair)}
        if self._can_edit(row):
            moves = parent and isinstance(parent.plan, Scale)
            text = "Move the scale…" if moves else "Edit prices…" if parent else "Edit price or size…"
            actions[text] = lambda: self.edit(row)
        if isinstance(row, Order) and managing.can_chase(row):
            actions["Turn into a chase…"] = lambda: self.chase(row)
        if parent and managing.can_pause(parent):
            actions["Pause"] = lambda: self.pause(parent)
        if parent and managing.can_resume(parent):
            actions["Resume"] = lambda: self.resume(parent)
        if parent and not parent.phase.finished:
            actions[f"Cancel the {words.name_of(parent)}"] = lambda: self.cancel(parent)
        elif isinstance(row, Order) and row.working:
            actions["Cancel order"] = lambda: self.cancel(row)
        if isinstance(row, Order) and in_doubt(row):
            actions["Dismiss"] = lambda: self.dismiss(row)
        return actions

    # Cells

    def _highlight(self, row: Row) -> str:
        if isinstance(row, Parent):
            return "" if row.phase.finished else "warning" if row.question else "danger" if row.alarm else "muted"
        return "warning" if in_doubt(row) else "danger" if isinstance(row, Order) and row in self._lacking else ""

    def _account(self, row: Row) -> Cell:
        if not (self.all_accounts and self._head(row) is row and (session := self._session_of(row))):
            return Cell()
        name, mode = session.account.name, session.account.mode
        return Cell(f"{name} · {mode}", "live") if mode is Mode.LIVE else Cell(name, "muted", mode)

    def _market(self, row: Row) -> Cell:
        if (head := self._head(row)) is row:
            return self.market_cell(pair_of(head), self._account_of(row))
        link = row.child_of if isinstance(row, Order) else None
        role = row.role if isinstance(row, Leg) else link.role if link else Role.CHASE
        text = f"Rung {written(link.rung + 1)}" if link and role is Role.RUNG else role.capitalize()
        return Cell(f"   {'Both' if role is Role.BOTH else text}", "muted", role.capitalize() * (role is Role.BOTH))

    def _side(self, row: Row) -> Cell:
        if isinstance(row, Order) and row in self._under:
            return cells.side(row.terms.side)._replace(tip=str(row.terms))
        return words.side(row)

    def _time(self, row: Row) -> Cell:
        if isinstance(row, Leg):
            return Cell()
        cell = cells.moment(self.context, row.created, self.session.now() if self.session else 0)
        return cell._replace(tip=f"{cell.tip}\nOrder {row.id}" if row.id else cell.tip)

    def _price(self, row: Row) -> Cell:
        if isinstance(row, Leg):
            return cells.price(row.price, self._instrument(row), tip=str(row.parent.plan))
        if isinstance(row, Parent):
            arrow, verb = ("▸", "show") if row.id in self._folded else ("▾", "hide")
            tip = f"{row.plan}\nClick to {verb} its orders"
            return Cell(f"{words.title_of(row)} {arrow}", tip=tip, action=lambda: self._fold(row.id))
        if row.level is None:
            at_market = row.terms.type not in (OrderType.TRAILING_STOP, OrderType.OTHER)
            return Cell("market", "muted") if at_market else cells.unknown(str(row.terms))
        tip = f"Changing to: {row.amending}" if row.amending else str(row.terms)
        return cells.price(row.level, self._instrument(row), tip=tip)

    def _fold(self, id: str) -> None:
        self._folded ^= {id}

    def _average(self, row: Row) -> Cell:
        average = row.average_price if isinstance(row, Order) else None
        return cells.average(average, self._instrument(row)) if average else Cell()

    def _state(self, row: Row) -> Cell:
        if isinstance(row, Order) and row in self._lacking and not in_doubt(row):
            return Cell("No coins", "danger", words.lack(row, self._lacking[row]))
        return words.state(row)

    def _second_control(self, row: Row) -> Cell:
        if isinstance(row, Parent):
            if managing.can_resume(row):
                return cells.button("Resume", row.question or "Let it go on", lambda: self.resume(row), "warning")
            if managing.can_pause(row):
                return cells.button("Pause", "It sends and moves nothing. Its orders stay", lambda: self.pause(row))
            return Cell()
        if isinstance(row, Order) and in_doubt(row):
            return cells.button("Dismiss", self.dismiss_button.accessibleName(), lambda: self.dismiss(row), "warning")
        if self._can_edit(row):
            parent = self._parent_of(row)
            what = f"the {words.name_of(parent)}'s prices" if parent else "its price or size"
            return cells.button("Edit", f"Change {what}", lambda: self.edit(row))
        only_listed = isinstance(row, Order) and row.working and not row.changeable
        return Cell("Edit", "faint", ONLY_LISTED) if only_listed else Cell()

    def _cancel_control(self, row: Row) -> Cell:
        """Under a managed order there is none, since it would look as if it canceled that row alone."""
        if isinstance(row, Parent) and not row.phase.finished:
            bare = "\nIts coins stay, with no stop" if isinstance(row.plan, Bracket) and row.held else ""
            return cells.button("×", f"Cancel, with all of its orders: {row.plan}{bare}", lambda: self.cancel(row))
        if isinstance(row, Order) and row.working and row not in self._under:
            return cells.button("×", f"Cancel: {row.terms}", lambda: self.cancel(row))
        return Cell()


def _stops_that_cannot_fill(session: Session) -> dict[Order, Decimal]:
    pairs = {order.terms.pair for order in session.ledger.working.values() if order.waiting}
    found = (session.managed.stops_that_cannot_fill(pair) for pair in sorted(pairs) if pair in session.instruments)
    return {order: coins for lacking in found for order, coins in lacking.items()}
