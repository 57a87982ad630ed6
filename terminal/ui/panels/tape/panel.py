"""The tape with its size filter."""

from typing import Any

from PySide6.QtWidgets import QHBoxLayout

from terminal.core.errors import Refused
from terminal.core.numbers import SECOND, plain
from terminal.core.typed import parse_number
from terminal.ui.kit.context import Context
from terminal.ui.kit.widgets import NumberEdit, button_text, label, set_role, tool_button, vbox
from terminal.ui.ordering.terms import Unit
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.base.panel import Panel
from terminal.ui.panels.tape.model import TapeModel
from terminal.ui.panels.tape.view import TapeView

NEWS = 3 * SECOND  # an older trade is history, and makes no sound


class TapePanel(Panel):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.model: TapeModel | None = None
        self._unit: Unit = "quote"
        self._currency = ""  # that the filter was typed in
        self.view = TapeView(context)
        self.least = NumberEdit("Smallest trade to show")
        self.least.setPlaceholderText("any size")
        self.least.textChanged.connect(self._filter)
        self.unit = tool_button("", "Filter by size or by value")
        self.unit.clicked.connect(self._switch_unit)
        self.error = label(role="danger", wrap=True)
        self.error.setMargin(4)
        self.error.hide()

        bar = QHBoxLayout()
        bar.setContentsMargins(5, 0, 3, 3)
        bar.setSpacing(4)
        for widget in (label("From", "muted"), self.least, self.unit):
            bar.addWidget(widget)
        layout = vbox(self.body, 3)
        layout.addWidget(self.view, 1)
        layout.addWidget(self.error)
        layout.addLayout(bar)

    def attached(self) -> None:
        assert self.session and self.market
        self.model = TapeModel(self.market)
        self._opened = self.session.now() if self.session else 0  # earlier trades are history, however late they come
        self.view.set_model(self.model)
        for widget in (self.least, self.unit):
            widget.setEnabled(self.session.capabilities.public_trades)
        self._filter()

    def detached(self) -> None:
        self.model = None
        self.view.set_model(None)

    def collect(self) -> None:
        if self.model is not None:
            before = self.model.count
            self.model.read()
            since = max(self._opened, self.session.now() - NEWS) if self.session else None
            if since is not None and self.model.has_large(self.model.count - before, since):
                self.context.large_trade.emit()

    def refresh(self) -> None:
        assert self.session and self.market
        self.collect()
        if not self.session.capabilities.public_trades:
            self.view.empty = "This venue publishes no trades"
        else:
            self.view.empty = "No recent trade is that large" if self.market.tape.trades else "Waiting for a trade"
        self.view.refresh()

    def restyle(self) -> None:
        self.view.restyle()

    def perform(self, action: PanelAction) -> bool:
        if action is PanelAction.RECENTRE:
            self.view.verticalScrollBar().setValue(0)
        return action is PanelAction.RECENTRE

    def save_state(self) -> dict[str, Any]:
        try:
            least = plain(self.least.value())
        except Refused:
            least = ""
        return {"least": least, "unit": self._unit, "currency": self._currency}

    def restore_state(self, state: dict[str, Any]) -> None:
        self._unit = "base" if state.get("unit") == "base" else "quote"
        self._currency = str(state.get("currency", ""))
        try:
            self.least.set_value(parse_number(str(state.get("least", ""))))
        except Refused:
            self.least.clear()

    def _switch_unit(self) -> None:
        self._unit = "base" if self._unit == "quote" else "quote"
        self._filter()

    def _filter(self) -> None:
        if self.model is None:
            return
        instrument = self.model.market.instrument
        currency = instrument.base if self._unit == "base" else instrument.quote
        before, self._currency = self._currency, currency
        if before not in ("", currency):
            self.least.clear()  # a number in another currency means nothing here
        self.unit.setText(button_text(currency))
        least, problem = None, ""
        try:
            least = self.least.value() if self.least.text().strip("0., ") else None
        except Refused as refusal:
            problem = str(refusal)
        self.error.setText(problem)
        self.error.setVisible(bool(problem))
        set_role(self.least, "danger" if problem else "")
        self.model.filter(least, self._unit)
