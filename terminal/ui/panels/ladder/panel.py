"""The ladder with its controls and keys. Every intent, from the mouse or a hotkey, is carried out here."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QKeyEvent, QResizeEvent
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QToolButton, QVBoxLayout, QWidget

from terminal.core.instrument import Side
from terminal.core.managed.plans import Scale
from terminal.core.notation import written
from terminal.core.orders import Order
from terminal.desk.markets.tickers import LATE
from terminal.desk.markets.volumes import Span
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.prompts import shown
from terminal.ui.kit.widgets import button_text, popup_menu, tool_button
from terminal.ui.ordering.exits import Exits
from terminal.ui.ordering.intents import Act, Intent
from terminal.ui.ordering.kinds import without_level
from terminal.ui.ordering.one_click import may_arm, show_armed
from terminal.ui.ordering.sending import carry_out, must_ask, refuse
from terminal.ui.panels.base.actions import CANCELS, SALES, PanelAction
from terminal.ui.panels.base.managed_bar import ManagedBar
from terminal.ui.panels.base.panel import Panel
from terminal.ui.panels.base.position_bar import PositionBar
from terminal.ui.panels.base.profiles import saved_span
from terminal.ui.panels.ladder.axis import GROUPINGS
from terminal.ui.panels.ladder.headings import HeadingButtons
from terminal.ui.panels.ladder.model import LadderModel
from terminal.ui.panels.ladder.presets import KEYS, PresetBar, PresetEditor
from terminal.ui.panels.ladder.view import LadderView

Key = Qt.Key
ROOMY = 17  # row heights across
# The order's side, and the side of the book whose best price it takes; None for a market order.
ORDERS = {
    PanelAction.BUY_BID: (Side.BUY, Side.BUY),
    PanelAction.BUY_ASK: (Side.BUY, Side.SELL),
    PanelAction.BUY_MARKET: (Side.BUY, None),
    PanelAction.SELL_ASK: (Side.SELL, Side.SELL),
    PanelAction.SELL_BID: (Side.SELL, Side.BUY),
    PanelAction.SELL_MARKET: (Side.SELL, None),
}


class LadderPanel(Panel):
    trades = True
    least_width = 13
    patience = 0.3

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.view: LadderView | None = None  # made anew for each market, so no gesture or arming outlives one
        self._preset = 0
        self._profile: Span | None = None  # the view has it while there is one
        self._groupings: dict[str, int] = {}  # those that the user chose, by pair
        self._shown: object = None
        self._trouble_shown = False

        self.arm = self._button("", "One-click trading: orders go without a question", self._toggle_armed)
        self.arm.setCheckable(True)
        self.presets = PresetBar()
        self.presets.chosen.connect(self._choose_preset)
        self.presets.edit.clicked.connect(self._edit_presets)
        self.position = PositionBar(self.perform)
        self.managed = ManagedBar(context, lambda intent: self._carry_out(intent, self.armed))
        self.managed.scale.toggled.connect(self._want_scale)
        self.cancels: dict[PanelAction, QToolButton] = {}
        for action, name, role in (
            (PanelAction.CANCEL_BIDS, "bids", "buy"),
            (PanelAction.CANCEL_ALL, "all", "heading"),
            (PanelAction.CANCEL_ASKS, "asks", "sell"),
        ):
            button = self._button(f"Cancel {name}", f"Cancel {name} on this market", partial(self.perform, action))
            button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            button.setProperty("role", role)
            self.cancels[action] = button

        self._stage = QVBoxLayout()
        layout = QVBoxLayout(self.body)
        layout.setContentsMargins(0, 2, 0, 3)
        layout.setSpacing(2)
        self._sizes_row = _bar(self.presets, self.arm)
        self._sizes_row.setStretch(0, 1)
        self.foot = _bar(self.managed)
        self.foot.setStretch(0, 1)
        layout.addLayout(self._sizes_row)
        layout.addLayout(self._stage, 1)
        layout.addLayout(_bar(self.position))
        layout.addLayout(self.foot)
        layout.addLayout(_bar(*self.cancels.values()))
        self.headings = HeadingButtons(self.body)
        self.headings.centre.clicked.connect(self._recentre)
        self.headings.finer.clicked.connect(lambda: self._step_grouping(False))
        self.headings.coarser.clicked.connect(lambda: self._step_grouping(True))
        self.headings.grouping.clicked.connect(self._offer_menu)
        self.restyle()

    @property
    def armed(self) -> bool:
        return self.view is not None and self.view.armed

    def attached(self) -> None:
        assert self.session and self.market
        model = LadderModel(self.session, self.market, self._groupings.get(self.pair))
        model.preset = self._preset
        self.view = self.live_view = LadderView(self.context, model)
        self.view.marks.profile.choose(self._profile)
        self.view.meant.connect(self._carry_out)
        self._stage.addWidget(self.view)

    def detached(self) -> None:
        view, self.view, self.live_view, self._shown = self.view, None, None, None
        self.managed.release()
        if view:
            view.meant.disconnect()
            self._profile = view.marks.profile.close()
            view.model.close()
            view.hide()
            self._stage.removeWidget(view)
            view.deleteLater()

    def collect(self) -> None:
        if self.view:
            self.view.armed &= not self.context.desk.halted
            self.view.model.collect()
            self.view.marks.profile.volume.update()

    def in_use(self, waited: float) -> bool:
        """The header does not wait to say that the prices are behind, or current again."""
        return self._trouble() != self._trouble_shown

    def _trouble(self) -> bool:
        return bool(self.session and self.market and (self.session.health().lag or not self.market.book.live))

    def refresh(self) -> None:
        self._trouble_shown = self._trouble()
        if not (view := self.view):
            return
        model, session, instrument = view.model, view.model.session, view.model.instrument
        blocked = session.checks.obstacle(self.pair, needs_book=False)
        view.armed &= not blocked
        model.hold(session.positions.held(self.pair))
        model.late = session.health().lag > LATE
        view.refresh()
        self.position.refresh(session, model.market)
        self.managed.refresh(session, model.market)
        self.presets.show_presets(self.context.settings.presets_for(self.pair), self._preset, instrument)
        self.headings.place(view.grid, view.pos(), written(instrument.price(model.axis.step)))
        if (shown := (view.armed, blocked)) != self._shown:
            self._shown = shown
            show_armed(self.arm, view.armed, session)
            self.arm.setChecked(view.armed)
            self.arm.setEnabled(not blocked)
            for button in self.cancels.values():
                button.setEnabled(session.signed_in and session.capabilities.cancel)

    def restyle(self) -> None:
        raised = self.context.theme.colors.raised.name()
        self.body.setStyleSheet(
            f"QToolButton:!checked:!hover:!pressed:enabled {{ background: {raised}; }}"
            "QToolButton#heading { padding: 0; border: 0; }"
            f'QToolButton#bracket[role="primary"] {{ background: {self.context.theme.colors.accent.name()}; }}'
        )
        self._place_arm()
        if self.view:
            self.view.lay_out()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_arm()

    def _place_arm(self) -> None:
        """The one-click button shares the row of the sizes, unless it would cut them short."""
        self.arm.setMinimumWidth(self.fontMetrics().horizontalAdvance("One-click ON") + 10)
        row = self._sizes_row if self.width() >= ROOMY * self.context.theme.row_height else self.foot
        if row.indexOf(self.arm) < 0:
            (self.foot if row is self._sizes_row else self._sizes_row).removeWidget(self.arm)
            row.addWidget(self.arm)

    def save_state(self) -> dict[str, Any]:
        profile = self.view.marks.profile.span if self.view else self._profile
        return {"preset": self._preset, "groupings": dict(self._groupings), "profile": profile}

    def restore_state(self, state: dict[str, Any]) -> None:
        self._profile = saved_span(state)
        preset, groupings = state.get("preset"), state.get("groupings")
        if type(preset) is int and preset in KEYS:
            self._preset = preset
        if isinstance(groupings, dict):
            self._groupings = {pair: n for pair, n in groupings.items() if type(n) is int and n in GROUPINGS}

    def perform(self, action: PanelAction) -> bool:
        if not (view := self.view):
            return False
        if action in CANCELS:
            self.context.run(view.model.session.mass_cancel.cancel_market(self.pair, CANCELS[action]))
        elif (action in ORDERS or action in SALES) and not self.failed:
            self._order(view, action, view.armed and not view.waking)
        elif action is PanelAction.ARM:
            self._toggle_armed()
        elif action is PanelAction.RECENTRE:
            self._recentre()
        else:
            return False
        return True

    def stand_in(self, action: PanelAction) -> bool:
        """An order always asks, since one-click trading was turned on for this panel and not for the focused one."""
        if self.view and (action in ORDERS or action in SALES):
            self._order(self.view, action, False)
            return True
        return (action in CANCELS or action is PanelAction.RECENTRE) and self.perform(action)

    def _order(self, view: LadderView, action: PanelAction, at_once: bool) -> None:
        if action in SALES:
            self._carry_out(Exits(view.model.session, view.model.market).flatten(SALES[action]), at_once)
            return
        (side, of), intents = ORDERS[action], view.model.intents
        intent = intents.at_best(side, of, self._preset) if of else intents.at_market(side, self._preset)
        self._carry_out(intent, at_once)

    def _carry_out(self, intent: Intent, at_once: bool) -> None:
        if not (view := self.view):
            return
        if isinstance(intent.plan, Scale):
            self.managed.scale.setChecked(False)
        if refuse(view.model.session, intent):
            return
        if intent.act is Act.PICK:
            self.context.price_chosen.emit(self.account, self.pair, intent.price)
        elif intent.act is Act.CANCEL:
            self.context.run(carry_out(self, view.model.session, intent, confirm=False))
        else:
            self.context.run(self._send(view, intent, not at_once or intent.asks or must_ask(view.model.session)))

    async def _send(self, view: LadderView, intent: Intent, confirm: bool) -> None:
        if view is not self.view or (confirm and view.asking):
            return
        view.asking = intent if confirm else None
        await carry_out(self, view.model.session, intent, confirm=confirm)

    # Keys

    def keyPressEvent(self, event: QKeyEvent) -> None:
        view, key = self.view, event.key()
        chord = Qt.KeyboardModifier.ControlModifier | Qt.KeyboardModifier.AltModifier | Qt.KeyboardModifier.MetaModifier
        if view is None or event.modifiers() & chord:
            event.ignore()
        elif key in (Key.Key_PageUp, Key.Key_PageDown):
            view.model.scroll(view.grid.lines // 2 * (1 if key == Key.Key_PageUp else -1))
        elif event.isAutoRepeat():
            event.ignore()
        elif key - Key.Key_1 in KEYS:
            self._choose_preset(key - Key.Key_1)
        elif key in (Key.Key_Plus, Key.Key_Equal, Key.Key_Minus):
            self._step_grouping(key != Key.Key_Minus)
        elif key == Key.Key_Space:
            self._recentre()
        elif key == Key.Key_Shift:
            view.gestures.shift = True
        elif key == Key.Key_Escape and view.draws_scale:
            self.managed.scale.setChecked(False)
            view.abort()
        elif not (key == Key.Key_Escape and view.abort()):
            event.ignore()

    def keyReleaseEvent(self, event: QKeyEvent) -> None:
        if self.view and event.key() == Key.Key_Shift:
            self.view.gestures.shift = False
        elif self.view and event.key() == Key.Key_Control:
            self.view.gestures.scaling = self.view.draws_scale
        event.ignore()

    # Controls

    def _button(self, text: str, name: str, act: Callable[[], object]) -> QToolButton:
        button = tool_button(text, name)
        button.clicked.connect(lambda: act())  # noqa: PLW0108 - `clicked` would pass its own argument
        return button

    def _toggle_armed(self) -> None:
        if view := self.view:
            view.armed, self._shown = may_arm(view.model.session, self.pair) and not view.armed, None
            self.refresh()

    def _want_scale(self, wanted: bool) -> None:
        if self.view:
            self.view.draws_scale = self.view.gestures.scaling = wanted

    def _choose_preset(self, number: int) -> None:
        self._preset = number
        if self.view:
            self.view.model.preset = number
            self.refresh()

    def _edit_presets(self) -> None:
        if self.market:
            self.context.run(shown(PresetEditor(self, self.context, self.market.instrument, self.market.mid)))

    def _recentre(self) -> None:
        if self.view:
            self.view.model.recentre()
            self.refresh()

    def _step_grouping(self, coarser: bool) -> None:
        if self.view and self.view.model.placed:
            self._regroup(self.view.model.next_grouping(coarser))

    def _regroup(self, grouping: int | None) -> None:
        if self.view:
            self._groupings.pop(self.pair, None)
            self._groupings |= {self.pair: grouping} if grouping else {}
            self.view.model.regroup(grouping)
            self.refresh()

    def _clear_volume(self) -> None:
        if self.view:
            self.view.model.clear_volume()

    def _cancel(self, session: Session, order: Order) -> None:
        self.context.run(session.canceling.cancel(order))

    def _offer_menu(self) -> None:
        menu = popup_menu(self)
        menu.addAction("Group to suit the book", partial(self._regroup, None))
        menu.addAction("A row for each tick", partial(self._regroup, 1))
        menu.addSeparator()
        menu.addAction("Clear traded volume", self._clear_volume)
        if (view := self.view) and (rowless := without_level(view.model.orders)):
            menu.addSeparator()
            for order in rowless:
                menu.addAction(button_text(f"Cancel: {order.terms}"), partial(self._cancel, view.model.session, order))
        button = self.headings.grouping
        menu.popup(button.mapToGlobal(QPoint(0, button.height())))


def _bar(*widgets: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    row.setContentsMargins(4, 0, 4, 0)
    row.setSpacing(2)
    for widget in widgets:
        row.addWidget(widget)
    return row
