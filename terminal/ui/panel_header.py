"""A panel's thin header: which market and whose money it shows, and whether that can be believed."""

from typing import TYPE_CHECKING

from PySide6.QtWidgets import QFrame, QHBoxLayout

from terminal.ui.widgets import button_text, label, set_role, tool_button

if TYPE_CHECKING:
    from terminal.ui.panel import Panel


class PanelHeader(QFrame):
    def __init__(self, panel: "Panel") -> None:
        super().__init__()
        self._panel = panel
        self.market = tool_button("", "Choose a market")
        self.account = label(role="muted")
        self.state = label()
        self.tools = QHBoxLayout()  # the panel's own controls, at the right
        self.tools.setSpacing(2)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(4, 2, 4, 2)
        for widget in (self.market, self.account, self.state):
            layout.addWidget(widget)
        layout.addStretch()
        layout.addLayout(self.tools)

    def refresh(self) -> None:
        panel = self._panel
        self.market.setText(button_text(panel.pair))
        self.account.setText(f"{panel.account} {panel.session.account.mode}" if panel.session else panel.account)
        self.state.setText(panel.market.book.state if panel.market else "")
        set_role(self.state, "muted" if panel.market and panel.market.book.live else "warning")
