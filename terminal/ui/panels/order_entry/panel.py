"""The order form and its button, which sends the very order that is written on it."""

from decimal import Decimal
from functools import partial
from typing import Any

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QScrollArea, QSizePolicy, QVBoxLayout

from terminal.core.errors import Refused
from terminal.core.instrument import Side
from terminal.core.managed.plans import Plan
from terminal.core.numbers import floor_to
from terminal.core.orders import OrderState, Terms
from terminal.desk.orders.triggers import last_price
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.widgets import button_text, label, set_role, vbox
from terminal.ui.ordering.plan_words import side_of
from terminal.ui.ordering.sending import send_order, send_plan
from terminal.ui.panels.base.panel import Panel
from terminal.ui.panels.order_entry.button import WrappingButton
from terminal.ui.panels.order_entry.draft import Kind, SizeUnit
from terminal.ui.panels.order_entry.form import UNITS, Form
from terminal.ui.panels.order_entry.judge import PRICES, judge
from terminal.ui.panels.order_entry.parts import PartsTable

ASKED_FOR = {
    "loss": "a stop",
    "first": "the first price",
    "last": "the last price",
    "orders": "the number of orders",
    "slices": "the number of slices",
    "minutes": "the minutes",
    "percent": "a share",
}


class OrderEntryPanel(Panel):
    period = 0.2
    trades = True
    patience = 0.3

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.order: Terms | Plan | None = None  # the one on the button
        self._unit: SizeUnit = "base"
        self._sending = False
        self._refusal = ""  # of the last order, until the form changes
        self._shown: object = None
        self.form = Form()
        self.note = label(role="warning", wrap=True)
        self.parts = PartsTable(context)
        self.lives = label(role="muted", wrap=True)
        self.button = WrappingButton()
        self._scroll = QScrollArea()
        self._scroll.setWidget(self.form)
        self._scroll.setWidgetResizable(True)
        self._scroll.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.form.setAutoFillBackground(False)
        self._scroll.viewport().setAutoFillBackground(False)

        foot = QVBoxLayout()
        foot.setContentsMargins(8, 5, 8, 4)
        foot.setSpacing(3)
        foot.addWidget(self.button)
        foot.addWidget(self.note)  # below, so that a warning which comes and goes with the market leaves the button be
        foot.addWidget(self.lives)
        layout = vbox(self.body)
        layout.addWidget(self._scroll, 1000)  # where room is short, the list of parts gives way first
        layout.addLayout(foot)
        layout.addWidget(self.parts, 1)
        layout.addStretch()

        self.form.changed.connect(self._on_edited)
        self.form.last.clicked.connect(self._use_last)
        for side, button in self.form.best.items():
            button.clicked.connect(partial(self._use_best, side))
        for field in self.form.fields.values():
            field.returnPressed.connect(self.button.setFocus)
        self.button.clicked.connect(self._submit)
        context.price_chosen.connect(self._on_price_chosen)
        self.restyle()

    def minimumSizeHint(self) -> QSize:
        width = max(self.form.minimumSizeHint().width() + 10, self.header.minimumSizeHint().width())
        return QSize(width, 8 * self.context.theme.row_height)

    def restyle(self) -> None:
        for each in (self.lives, self.note):
            each.setFont(self.context.theme.small)
        self._shown = None

    def attached(self) -> None:
        assert self.session and self.market
        self.form.offer(self.session.capabilities, self.market.instrument, self._unit)
        self.refresh()

    def detached(self) -> None:
        self._unit = self.form.draft().unit
        self.order, self._shown, self._refusal = None, None, ""
        self.button.setDown(False)
        self.button.setEnabled(False)

    def refresh(self) -> None:
        session, market = self.session, self.market
        if session is None or market is None or self.button.isDown():  # what is pressed must not change
            return
        draft = self.form.draft()
        verdict = judge(draft, session, market)
        if (shown := (draft, verdict, self._sending, self._refusal)) == self._shown:
            self._fit()
            return
        self._shown, self.order = shown, None if self._sending else verdict.order
        self.form.show_verdict(draft, verdict)
        self.parts.show_parts(draft.kind, verdict.parts, market.instrument)
        self.lives.setText(verdict.lives)
        self.lives.setVisible(bool(verdict.lives))
        note = verdict.errors.get("") or self._refusal or ("" if verdict.errors else verdict.warning)
        self.note.setText(note)
        self.note.setVisible(bool(note))
        if verdict.order:
            text = str(verdict.order)
        elif verdict.missing and not verdict.errors:
            text = f"Enter {ASKED_FOR.get(verdict.missing, f'a {verdict.missing}')}"
        else:
            text = "Nothing to send"
        self.button.setEnabled(self.order is not None)
        set_role(self.button, side_of(verdict.order) if isinstance(verdict.order, Plan) else draft.side)
        self.button.say(button_text(text))
        self._fit()

    def _fit(self) -> None:
        """The button stays right under the form, however tall the panel is."""
        self._scroll.setMaximumHeight(
            max(self.form.heightForWidth(self._scroll.width()), self.form.minimumSizeHint().height())
        )

    def save_state(self) -> dict[str, Any]:
        return {"unit": self.form.draft().unit if self.session else self._unit}

    def restore_state(self, state: dict[str, Any]) -> None:
        self._unit = next((unit for unit in UNITS if unit == state.get("unit")), "base")

    def _on_edited(self) -> None:
        self._refusal = ""
        self.refresh()

    def _submit(self) -> None:
        if self.session and self.order:
            self.context.run(self._send(self.session, self.order))
            self._sending = True
            self.setFocus()  # or Qt would hand the focus of the disabled button to some other panel
            self.refresh()

    async def _send(self, session: Session, what: Terms | Plan) -> None:
        """Once an order has gone its size is cleared, so that a second click cannot repeat it."""
        market, size = self.market, self.form.fields["percent" if self.form.kind is Kind.FLATTEN else "size"]
        typed, confirm = size.text(), self.context.settings.confirm_ticket
        try:
            if isinstance(what, Terms):
                order = await send_order(self, session, what, confirm=confirm)
                if order and order.state is OrderState.REJECTED:
                    raise Refused(f"Rejected: {order.reason}")
                sent = order is not None
            else:
                sent = await send_plan(self, session, what, confirm=confirm) is not None
            if sent and self.market is market and size.text() == typed:
                size.clear()
        except Refused as refusal:
            self._refusal = str(refusal) if self.market is market else ""
        finally:
            self._sending = False

    def _on_price_chosen(self, account: str, pair: str, price: Decimal) -> None:
        """Fill in a clicked price: in the first price field that is empty, or else in the order's own price."""
        if self.session and (account, pair) == (self.account, self.pair):
            draft = self.form.draft()
            levels = [name for name in ("loss", "target") if draft.level_units[name] == "price"]
            names = [name for name in draft.fields if name in (*PRICES, *levels)] or ["price"]
            empty = (name for name in names if not draft.texts[name])
            self.form.fields[next(empty, "price" if "price" in names else names[-1])].set_value(price)

    def _use_best(self, side: Side) -> None:
        if self.market and self.market.book.live and (best := self.market.book.side(side).best):
            self.form.fields["price"].set_value(self.market.instrument.price(best))

    def _use_last(self) -> None:
        if self.session and self.market and (last := last_price(self.market, self.session.tickers.get(self.pair))):
            self.form.fields["stop"].set_value(floor_to(last, self.market.instrument.tick))
