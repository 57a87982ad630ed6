"""How each account's connection is doing."""

import time
from dataclasses import replace

from PySide6.QtWidgets import QFrame, QHBoxLayout, QSizePolicy

from terminal.core.notation import written
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.widgets import ElidedLabel, label, set_role
from terminal.venues.transport.health import Health, Link

NOTICEABLE_LAG = 0.1  # seconds
STEADY = 2.0  # seconds for which a round trip's figure stands; a busy socket measures five a second


def status(session: Session, health: Health) -> tuple[str, str]:
    """An account's status text, and its style role."""
    doubt = session.doubt
    parts = [f"{health.link}: {health.detail}" if health.detail else health.link]
    if health.link is Link.UP and health.latency is not None:
        parts.append(f"{max(1, round(health.latency * 1000))} ms")
    if lagging := health.lag >= NOTICEABLE_LAG:
        parts.append(f"{written(health.lag, 1)} s behind")
    if doubt and doubt != health.detail:
        parts.append(doubt)
    if stopped := session.daily_loss.reached:
        parts.append("daily loss limit reached")
    troubled = health.link is not Link.UP or lagging or doubt or stopped
    role = "danger" if health.link is Link.FAILED else "warning" if troubled else "muted"
    return f"{session.account.name}  {' · '.join(parts)}", role


class AccountStatus(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.light, self.text = label("●"), ElidedLabel(least=6)
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 10, 0)
        row.setSpacing(5)
        row.addWidget(self.light)
        row.addWidget(self.text)
        self._latency: float | None = None
        self._latency_due = 0.0

    def refresh(self, session: Session) -> None:
        health = session.health()
        if health.lag or None in (health.latency, self._latency) or time.monotonic() >= self._latency_due:
            self._latency, self._latency_due = health.latency, time.monotonic() + STEADY * (not health.lag)
        text, role = status(session, replace(health, latency=self._latency))
        self.text.say(text, role)
        set_role(self.light, "buy" if role == "muted" else role)


class StatusBar(QFrame):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self.accounts: dict[str, AccountStatus] = {}
        self.notice = ElidedLabel()  # a toast for which there is no room
        self.zone = label(role="faint")
        self.setAccessibleName("Connections")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._row = QHBoxLayout(self)
        self._row.setContentsMargins(8, 3, 8, 3)
        self._row.addStretch()
        self._row.addWidget(self.notice)
        self._row.addWidget(self.zone)

    def refresh(self) -> None:
        sessions = self._context.desk.sessions
        for name in self.accounts.keys() - sessions.keys():
            self.accounts.pop(name).deleteLater()
        for name, session in sessions.items():
            if name not in self.accounts:
                self.accounts[name] = AccountStatus()
                self._row.insertWidget(self._row.count() - 3, self.accounts[name])
            self.accounts[name].refresh(session)
        self.zone.setText("Times in UTC" if self._context.settings.time_zone == "utc" else "Local time")
