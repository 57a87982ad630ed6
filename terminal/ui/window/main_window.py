"""The main window: it puts the bars, the workspace and the commands together."""

import asyncio
from functools import partial
from itertools import count

from PySide6.QtCore import QEvent, QPoint, QTimer
from PySide6.QtGui import QCloseEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QWidget

from terminal.core.round_trips import Flow
from terminal.ui.dialogs.quit import may_quit
from terminal.ui.kit.command import PALETTE
from terminal.ui.kit.context import Context
from terminal.ui.kit.keymap import native
from terminal.ui.kit.market_search import market_entries
from terminal.ui.kit.search_popup import Entry, SearchPopup
from terminal.ui.kit.widgets import vbox
from terminal.ui.panels.base.panel import Panel
from terminal.ui.window.bars.kill_switch import KillSwitch
from terminal.ui.window.bars.question_bar import QuestionBar
from terminal.ui.window.bars.recording_bar import RecordingBar
from terminal.ui.window.bars.status_bar import StatusBar
from terminal.ui.window.bars.unread_bar import UnreadBar
from terminal.ui.window.commands import Commands
from terminal.ui.window.hotkeys import Hotkeys
from terminal.ui.window.paper_trading import PaperTrading
from terminal.ui.window.toasts import Toasts
from terminal.ui.window.top_bar import TopBar
from terminal.ui.window.workspace.library import Library
from terminal.ui.window.workspace.show_trade import show_trade
from terminal.ui.window.workspace.switcher import WorkspaceSwitcher
from terminal.ui.window.workspace.workspace import Workspace
from terminal.venues.transport import order_priority

BARS_MS = 200  # between refreshes of the bars and the toasts
SPARING = 5  # while the frame timer rests or gives way, only one in so many takes in the bars that can wait
UPDATE = QEvent.Type.UpdateRequest


class Window(QMainWindow):
    def __init__(self, context: Context) -> None:
        """It opens at once, with the last workspace's docks empty. `start` fills them."""
        super().__init__()
        self.context = context
        self.finished = asyncio.Event()  # the program should end
        self._quitting = False
        self.library = Library(context.desk)
        self.workspace = Workspace(context, self)
        self.switcher = WorkspaceSwitcher(self, self.workspace, self.library)
        self.kill_switch = KillSwitch(context)
        self.paper = PaperTrading(self, self.workspace)
        self.recording_bar = RecordingBar(self.workspace)
        self.commands = Commands(
            self, self.workspace, self.switcher, self.kill_switch, self.paper, self.recording_bar, self.open_palette
        )
        self.top_bar = TopBar(self.commands, self.workspace, self.kill_switch.button, self.open_palette)
        self.unread_bar = UnreadBar(context, self.commands.edit_accounts, self.commands.edit_settings)
        self.question_bar = QuestionBar(context)
        self.status_bar = StatusBar(context)
        self.toasts = Toasts(self, self.workspace, self.status_bar.notice)
        self.hotkeys = Hotkeys(self, self.commands.bound_to, self.commands.run_from_key)
        central = QWidget()
        self.setCentralWidget(central)
        layout = vbox(central)
        below = self.question_bar, self.paper.real_prices, self.recording_bar, self.paper.replay_bar, self.status_bar
        for widget in (self.top_bar, self.kill_switch, self.unread_bar, self.workspace, *below):
            layout.addWidget(widget, widget is self.workspace)
        self.kill_switch.refresh()
        self._bars_timer = QTimer(self, interval=BARS_MS)
        self._bars_timer.timeout.connect(self._refresh_due)
        self._rounds = count()
        context.restyled.connect(self._rebuild)
        context.trade_chosen.connect(self._show_trade)
        self.switcher.changed.connect(self._rebuild)
        self.switcher.restore_geometry()
        self.show()  # first, or the floating windows would open behind it
        self.switcher.open(self.library.current)

    def start(self) -> None:
        for timer in (self.workspace.frames, self._bars_timer, self.switcher.autosave):
            timer.start()
        self.context.tasks.spawn(self.context.desk.resume_managed())

    def stop(self) -> None:
        """Save the workspace, release all that its panels hold, and delete the window."""
        for timer in (self.workspace.frames, self._bars_timer, self.switcher.autosave):
            timer.stop()
        self.switcher.save()
        self.toasts.close()
        self.hide()
        self.workspace.clear()
        self.deleteLater()

    def event(self, event: QEvent) -> bool:
        if event.type() is UPDATE and order_priority.claimed():  # put the repaint off while an order leaves
            # Post it again, because Qt sends no other until this one is delivered.
            QTimer.singleShot(1, self, lambda: QApplication.postEvent(self, QEvent(UPDATE)))
            return True
        return super().event(event)

    def refresh(self) -> None:
        for part in (self.workspace, self.top_bar, self.unread_bar, self.recording_bar, self.paper):
            part.refresh()
        self._refresh_urgent()

    def _refresh_urgent(self) -> None:
        for part in (self.kill_switch, self.status_bar, self.question_bar, self.toasts):
            part.refresh()

    def _refresh_due(self) -> None:
        if self.isMinimized():  # toasts wait meanwhile
            return
        if next(self._rounds) % SPARING and self.workspace.frames.sparing:
            self._refresh_urgent()
        else:
            self.refresh()

    def _rebuild(self) -> None:
        self.commands.bind_keys()
        self.top_bar.rebuild()
        self.setWindowTitle(f"{self.library.current} – Tickwise")

    def _show_trade(self, source: Panel, account: str, trade: Flow) -> None:
        show_trade(self.workspace, source, account, trade)

    # The search for markets and commands

    def open_palette(self) -> None:
        over = QApplication.activeWindow() or self
        picker = SearchPopup(over, self.context, "Search markets and commands", self._palette_entries)
        picker.resize(picker.width() * 5 // 4, picker.height())
        picker.open_at(over.mapToGlobal(QPoint((over.width() - picker.width()) // 2, self.top_bar.height() + 24)))

    def _palette_entries(self) -> list[Entry]:
        """Nothing that places an order is listed: a mistyped search and Enter must not trade."""
        commands, panel = self.commands, self.workspace.market_panel()
        markets = market_entries(self.context, panel.account if panel else "", self._show_market)
        return markets + [
            Entry(command.title, partial(commands.run, command), hint=native(commands.keys.get(command.id, "")))
            for command in commands.declare()
            if command.id != PALETTE and not command.id.startswith(("buy-", "sell-", "flatten"))
        ]

    def _show_market(self, account: str, pair: str) -> None:
        if not self.workspace.market_panel():
            self.workspace.add("chart")
        self.workspace.show_market(None, account, pair)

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
