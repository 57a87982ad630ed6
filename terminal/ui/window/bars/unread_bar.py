"""The banner that stays while an account, or its limits, cannot be read from the stored files."""

from collections.abc import Callable, Coroutine
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton

from terminal.ui.kit.context import Context
from terminal.ui.kit.prompts import Question, shown
from terminal.ui.kit.widgets import first_lines, label, tip

Edit = Callable[[str], Coroutine[Any, Any, None]]  # opens a dialog on the account of that name
MOST_LINES = 3


class UnreadBar(QFrame):
    def __init__(self, context: Context, edit_account: Edit, edit_limits: Edit) -> None:
        super().__init__()
        self._desk = context.desk
        self._entries: list[str] = []  # the names of the accounts whose entry cannot be read
        self._limits: list[str] = []  # and of those whose limits cannot
        self.heading, self.text = label(role="warning"), label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.account, self.limits = QPushButton("Check the account…"), QPushButton("Set limits…")
        self.dismiss = QPushButton("Dismiss")
        self.account.clicked.connect(lambda: context.run(edit_account(self._entries[0])))
        self.limits.clicked.connect(lambda: context.run(edit_limits(self._limits[0])))
        self.dismiss.clicked.connect(lambda: context.run(self._dismiss()))
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 4, 6, 4)
        row.setSpacing(10)
        row.addWidget(self.heading)
        row.addWidget(self.text, 1)
        for button in (self.account, self.limits, self.dismiss):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
            row.addWidget(button)
        self.hide()

    def refresh(self) -> None:
        desk, accounts = self._desk, self._desk.accounts
        self._entries = [name for name, account in accounts.items() if desk.saved.refusal(account)]
        self._limits = [name for name, account in accounts.items() if desk.limits.refusal(account)]
        refusals = [f"{why}." for account in accounts.values() if (why := desk.unread(account))]
        way_out = "Mend the file and start Tickwise again, or add the account anew."
        lines = refusals + [f"An account may be missing. {why}. {way_out}" for why in desk.saved.missing()]
        self.setVisible(bool(lines))
        if not lines:
            return
        self.heading.setText("ORDERS REFUSED" if refusals else "ACCOUNTS UNREAD")
        self.text.setText(first_lines(lines, MOST_LINES))
        self.text.setToolTip(tip("\n".join(lines)))
        self.account.setVisible(bool(self._entries))
        self.limits.setVisible(bool(self._limits))
        self.dismiss.setVisible(desk.saved.store.set_aside)

    async def _dismiss(self) -> None:
        text = (
            "The kill switch cannot reach an account that is only in the damaged file, and will no longer warn of one. "
            "The file itself is kept."
        )
        if await shown(Question(self, "Are all your accounts listed again?", text, {"They are": "primary"})):
            self._desk.saved.store.forget_set_aside()
            self.refresh()
