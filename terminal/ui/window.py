"""The main window: it puts the bars, the workspace and the commands together."""

import asyncio
import inspect
from functools import partial

from PySide6.QtCore import QEvent, QMargins, QPoint, Qt, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QVBoxLayout, QWidget

from terminal.ui.actions import PanelAction
from terminal.ui.commands import PALETTE, Command, declare
from terminal.ui.context import Context
from terminal.ui.finder import Entry, Finder
from terminal.ui.hotkeys import Hotkeys, keys_of, native
from terminal.ui.kill_switch import KillSwitch
from terminal.ui.markets import market_entries
from terminal.ui.practice import Practice
from terminal.ui.quitting import may_quit
from terminal.ui.status_bar import StatusBar
from terminal.ui.toasts import Toasts
from terminal.ui.top_bar import TopBar
from terminal.ui.workspace.library import Library
from terminal.ui.workspace.screens import place, rectangle_of
from terminal.ui.workspace.workspace import Workspace
from terminal.venues.transport import right_of_way

CHROME_MS = 200  # between looks at the connections and the notices
AUTOSAVE_MS = 30_000
UPDATE = QEvent.Type.UpdateRequest


class Window(QMainWindow):
    def __init__(self, context: Context) -> None:
        """It opens at once, with the last workspace's docks empty. `start` fills them."""
        super().__init__()
        self.context = context
        self.finished = asyncio.Event()  # the program should end
        self.keys: dict[str, str] = {}  # by command id
        self._by_key: dict[str, Command] = {}
        self._quitting = False
        self.library = Library(context.desk)
        self.workspace = Workspace(context, self)
        self.kill_switch = KillSwitch(context)
        self.practice = Practice(self)
        self.top_bar = TopBar(self)
        self.status_bar = StatusBar(context)
        self.toasts = Toasts(self, self.workspace, self.status_bar.notice)
        self.hotkeys = Hotkeys(self, self._by_key.get, self._on_key)
        central = QWidget()
        self.setCentralWidget(central)
        layout = QVBoxLayout(central)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        for widget in (self.top_bar, self.kill_switch, self.workspace, self.practice, self.status_bar):
            layout.addWidget(widget, widget is self.workspace)
        self.kill_switch.refresh()
        self._chrome, self._autosave = QTimer(self, interval=CHROME_MS), QTimer(self, interval=AUTOSAVE_MS)
        self._chrome.timeout.connect(self.refresh)
        self._autosave.timeout.connect(self.save)
        context.restyled.connect(self._rebuild)
        context.account_renamed.connect(self._follow_account)
        self._restore_geometry()
        self.show()  # first, or the floating windows would open behind it
        self._open(self.library.current)

    def start(self) -> None:
        for timer in (self.workspace.frames, self._chrome, self._autosave):
            timer.start()

    def stop(self) -> None:
        """Store the workspace, release all that its panels hold, and go."""
        for timer in (self.workspace.frames, self._chrome, self._autosave):
            timer.stop()
        self.save()
        self.toasts.close()
        self.hide()
        self.workspace.clear()
        self.deleteLater()

    def event(self, event: QEvent) -> bool:
        if event.type() is UPDATE and right_of_way.claimed():  # Qt sends no other until this one is delivered
            QTimer.singleShot(1, self, lambda: QApplication.postEvent(self, QEvent(UPDATE)))
            return True
        return super().event(event)

    def refresh(self) -> None:
        if not self.isMinimized():  # toasts wait meanwhile
            for part in (self.workspace, self.top_bar, self.kill_switch, self.practice, self.status_bar, self.toasts):
                part.refresh()

    # Commands

    def commands(self) -> list[Command]:
        return declare(self)

    def run(self, command: Command) -> object:
        result = command.run()
        if inspect.iscoroutine(result):
            self.context.run(result)
        return result

    def choose(self, command: Command) -> None:
        """From a menu or the palette, where doing nothing needs a reason."""
        if self.run(command) is False and command.on_panel:
            self.context.desk.notices.warn(f"“{command.title}” does nothing in the focused panel. Click a ladder first")

    def _on_key(self, command: Command) -> object:
        """A panel's key counts only in the panel's own window."""
        dock = self.workspace.focused
        return False if command.on_panel and not (dock and dock.isActiveWindow()) else self.run(command)

    def perform(self, action: PanelAction) -> bool:
        dock = self.workspace.focused
        panel = dock.panel if dock else None
        if not (panel and panel.isVisible()) or panel.failed:
            return False
        return panel.perform(action)

    def open_palette(self) -> None:
        over = QApplication.activeWindow() or self
        finder = Finder(over, self.context, "Search markets and commands", self._palette_entries)
        finder.resize(finder.width() * 5 // 4, finder.height())
        finder.open_at(over.mapToGlobal(QPoint((over.width() - finder.width()) // 2, self.top_bar.height() + 24)))

    def _palette_entries(self) -> list[Entry]:
        """Nothing that places an order is listed: a mistyped search and Enter must not trade."""
        panel = self.workspace.market_panel()
        markets = market_entries(self.context, panel.account if panel else "", self._show_market)
        return markets + [
            Entry(command.title, partial(self.choose, command), hint=native(self.keys.get(command.id, "")))
            for command in self.commands()
            if command.id != PALETTE and not command.id.startswith(("buy-", "sell-"))
        ]

    def _show_market(self, account: str, pair: str) -> None:
        if not self.workspace.market_panel():
            self.workspace.add("chart")
        self.workspace.show_market(None, account, pair)

    def _rebuild(self) -> None:
        commands = self.commands()
        self.keys = keys_of(commands, self.context.settings.hotkeys)
        self._by_key.clear()
        self._by_key.update({self.keys[command.id]: command for command in commands if self.keys[command.id]})
        self.top_bar.rebuild()
        self.setWindowTitle(f"{self.library.current} – Tickwise")

    # Workspaces

    def switch_to(self, name: str) -> None:
        if name == self.library.current:
            self._rebuild()
        else:
            self._remember()
            self._open(name)

    def reset_layout(self) -> None:
        self.library.store.value.changed.pop(self.library.current, None)
        self._open(self.library.current)

    def save_as(self, name: str) -> None:
        self._remember()
        self.library.add(name, self.workspace.snapshot())
        self.library.store.save()
        self._rebuild()

    def delete_workspace(self) -> None:
        self.library.remove(self.library.current)
        self._open(self.library.current)
        self.library.store.save()

    def save(self) -> None:
        self._remember()
        if not self.library.store.save():
            self._autosave.stop()  # the user has been told once

    def _follow_account(self, old: str, new: str) -> None:
        for panel in self.workspace.panels:
            if panel.account == old:
                panel.show_market(new, panel.pair)
        self.library.rename_account(old, new)
        self.save()

    def _open(self, name: str) -> None:
        self.library.store.value.current = name
        self.workspace.open(self.library.layout(name))
        self._rebuild()

    def _remember(self) -> None:
        stored = self.library.store.value
        stored.window, stored.maximized = rectangle_of(self), self.isMaximized()
        if self.workspace.built:  # until then it is as it was stored
            stored.changed[self.library.current] = self.workspace.snapshot()

    def _restore_geometry(self) -> None:
        stored, room = self.library.store.value, self.screen().availableGeometry()
        first = room.marginsRemoved(QMargins(40, 60, 40, 40))
        place(self, stored.window or (first.x(), first.y(), first.width(), first.height()))
        if stored.maximized or not stored.window:
            self.setWindowState(Qt.WindowState.WindowMaximized)

    # Quitting

    def closeEvent(self, event: QCloseEvent) -> None:
        event.ignore()
        if not self._quitting:
            self._quitting = True
            self.context.run(self._quit())

    async def _quit(self) -> None:
        try:
            if await may_quit(self, self.context.desk):
                self.finished.set()
        finally:
            self._quitting = False
