"""The kill switch's button, and the banner that stays while it is on."""

import shiboken6
from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication, QFrame, QHBoxLayout, QPushButton, QToolButton

from terminal.ui.kit.click_guard import ButtonGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.widgets import first_lines, label, set_role, tip, tool_button


class KillSwitch(QFrame):
    """This widget is the banner. The top bar shows its `button`."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._running = 0
        self._problems: list[str] | None = None  # None unless the switch was turned on in this window
        self._guarded: list[tuple[str, str]] = []  # the accounts and markets that had a stop before the switch went on
        self.button = self._make_button()
        self.stand_in: QToolButton | None = None
        self.text = label(wrap=True)
        self.again, self.release_button = QPushButton("Cancel again"), QPushButton("Release")
        self.again.clicked.connect(self.engage)
        self.release_button.clicked.connect(self.release)
        ButtonGuard(self.release_button)
        row = QHBoxLayout(self)
        row.setContentsMargins(10, 4, 6, 4)
        row.addWidget(label("KILL SWITCH ON", "heading"))
        row.addWidget(self.text, 1)
        for button in (self.again, self.release_button):
            button.setFocusPolicy(Qt.FocusPolicy.NoFocus)  # a stray Space must not release it
            row.addWidget(button)

    def engage(self) -> None:
        """Turn the kill switch on. This is not a toggle: a second press in a panic cancels everything again."""
        self._context.run(self._engage())

    def release(self) -> None:
        if not self._running:
            self._context.desk.release()
            self.refresh()

    def refresh(self) -> None:
        halted = self._context.desk.halted or bool(self._running)
        if not halted:
            self._problems = None
            self._note_stops()
        self.setVisible(halted)
        self._cover_button()
        for button in filter(None, (self.button, self.stand_in)):
            button.setText("Halted" if halted else "Kill switch")
            set_role(button, "danger" if halted else "")
        if halted:
            self.release_button.setEnabled(not self._running)
            self.again.setVisible(not self._running and self._problems != [])
            self.text.setText(f"New orders are blocked. {self._outcome()}{self._lost_stops()}")
            self.text.setToolTip(tip("\n".join(self._problems or ())))

    def _make_button(self) -> QToolButton:
        button = tool_button("Kill switch", "Kill switch: cancel every order on every account, and block new ones")
        button.setObjectName("kill")
        button.clicked.connect(self.engage)
        return button

    def _cover_button(self) -> None:
        """A modal dialog blocks clicks on the window, so cover the button with a copy that the dialog owns."""
        dialog = QApplication.activeModalWidget() if QApplication.activeWindow() and self.button.isVisible() else None
        if self.stand_in and not shiboken6.isValid(self.stand_in):
            self.stand_in = None
        if self.stand_in and self.stand_in.parent() is not dialog:
            self.stand_in.hide()
            self.stand_in.deleteLater()
            self.stand_in = None
        if dialog:
            if self.stand_in is None:
                self.stand_in = self._make_button()
                self.stand_in.setParent(dialog, Qt.WindowType.ToolTip | Qt.WindowType.NoDropShadowWindowHint)
            place = self.button.rect().translated(self.button.mapToGlobal(QPoint()))
            self.stand_in.setGeometry(place)
            self.stand_in.setVisible(not place.intersects(dialog.frameGeometry()))

    async def _engage(self) -> None:
        if not (self._running or self._context.desk.halted):
            self._note_stops()
        self._running += 1
        self._problems = ["The canceling did not finish. The log file has more"]
        try:
            self._context.tasks.spawn(self._show())
            self._problems = await self._context.desk.kill()
        finally:
            self._running -= 1
        self.refresh()

    async def _show(self) -> None:
        """Show the banner.

        This is a task of its own so that the cancels start first: laying out the window takes a moment.
        """
        self.refresh()

    def _note_stops(self) -> None:
        sessions = self._context.desk.sessions
        self._guarded = [(name, pair) for name, session in sessions.items() for pair in session.managed.guarded()]

    def _lost_stops(self) -> str:
        """The desk knows of brackets, on every account. Stops that were placed by hand are added here."""
        desk = self._context.desk
        lines = list(desk.lost_stops)
        for name, pair in self._guarded:
            named = any(line.startswith(f"{name}:") and f" {pair} " in line for line in desk.lost_stops)
            if not named and (session := desk.sessions.get(name)) and not session.managed.has_stop(pair):
                lines += [f"{name}: the position on {pair} has lost its stop"] * bool(session.positions.held(pair))
        return f"\n{first_lines(lines)}" if lines else ""

    def _outcome(self) -> str:
        if self._running:
            return "Canceling every order…"
        if self._problems is None:
            return "It was turned on in an earlier run or in another window, so orders may remain. Cancel again to see."
        return f"These may remain:\n{first_lines(self._problems)}" if self._problems else "All orders are canceled."
