"""Every command of the window, declared once. The menus, search, hotkeys and cheat sheet are built from it."""

import inspect
from collections.abc import Callable
from functools import partial

from PySide6.QtWidgets import QAbstractButton, QApplication, QWidget

from terminal.ui.dialogs.about import show_about
from terminal.ui.dialogs.export import choose_account_and_export
from terminal.ui.kit.command import KILL, PALETTE, Command
from terminal.ui.kit.keymap import keys_of
from terminal.ui.kit.prompts import shown
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.registry import PANELS
from terminal.ui.window.bars.kill_switch import KillSwitch
from terminal.ui.window.bars.recording_bar import RecordingBar
from terminal.ui.window.paper_trading import PaperTrading
from terminal.ui.window.workspace.switcher import WorkspaceSwitcher
from terminal.ui.window.workspace.workspace import Workspace

_PANEL_KEYS = {
    PanelAction.BUY_BID: ("Buy at the bid", "B"),
    PanelAction.BUY_ASK: ("Buy at the ask", "Shift+B"),
    PanelAction.BUY_MARKET: ("Buy at market", "Ctrl+Shift+B"),
    PanelAction.SELL_ASK: ("Sell at the ask", "S"),
    PanelAction.SELL_BID: ("Sell at the bid", "Shift+S"),
    PanelAction.SELL_MARKET: ("Sell at market", "Ctrl+Shift+S"),
    PanelAction.FLATTEN: ("Flatten: cancel all, and sell the position", "Shift+F"),
    PanelAction.SELL_25: ("Sell 25% of the position", "Shift+Q"),
    PanelAction.SELL_50: ("Sell 50% of the position", "Shift+W"),
    PanelAction.SELL_75: ("Sell 75% of the position", "Shift+E"),
    PanelAction.CANCEL_BIDS: ("Cancel bids", "Z"),
    PanelAction.CANCEL_ASKS: ("Cancel asks", "X"),
    PanelAction.CANCEL_ALL: ("Cancel all on this market", "C"),
    PanelAction.RECENTRE: ("Recentre", "Space"),
    PanelAction.ARM: ("Arm or disarm one-click trading", "Shift+A"),
}


class Commands:
    def __init__(
        self,
        parent: QWidget,
        workspace: Workspace,
        switcher: WorkspaceSwitcher,
        kill_switch: KillSwitch,
        paper: PaperTrading,
        recording: RecordingBar,
        open_palette: Callable[[], None],
    ) -> None:
        """Dialogs open over `parent`, and Quit closes it."""
        self._parent, self._context, self._workspace, self._switcher = parent, workspace.context, workspace, switcher
        self._kill_switch, self._paper, self._recording, self._open_palette = (
            kill_switch,
            paper,
            recording,
            open_palette,
        )
        self.keys: dict[str, str] = {}  # by command id
        self._by_key: dict[str, Command] = {}

    def declare(self) -> list[Command]:
        """The list is built anew for each use, so a title or an entry may depend on the current state."""
        workspace, switcher, library, paper = self._workspace, self._switcher, self._switcher.library, self._paper
        record = "Stop recording" if self._recording.recorder else "Record market…"
        commands = [
            Command("accounts", "Accounts…", self.edit_accounts, "File", "Ctrl+Shift+A"),
            Command("settings", "Settings…", self.edit_settings, "File", "Ctrl+,"),
            Command("real-prices", "Real prices, paper money", paper.real_prices.choose, "File", on_banner=True),
            Command("record", record, self._recording.toggle, "File", divides=True),
            Command("open-recording", "Open recording…", paper.open_recording, "File", "Ctrl+O"),
            Command("export", "Export fills…", self._export, "File", divides=True),
            Command("quit", "Quit", self._parent.close, "File", "Ctrl+Q", divides=True),
            *(
                Command(f"add-{kind}", f"Add panel: {title}", partial(workspace.add_in_steps, kind), "Panels")
                for kind, (title, _) in PANELS.items()
            ),
            Command("next", "Focus the next panel", partial(workspace.focus_next, 1), "Panels", "F6", divides=True),
            Command("previous", "Focus the previous panel", partial(workspace.focus_next, -1), "Panels", "Shift+F6"),
            Command("market", "Choose the panel's market…", workspace.pick_market, "Panels", "Ctrl+L"),
            Command("float", "Float the panel", workspace.float_focused, "Panels"),
            Command("close", "Close the panel", workspace.close_focused, "Panels", "Ctrl+W"),
            *(
                Command(
                    f"workspace-{number}",
                    f"Workspace: {name}",
                    partial(switcher.switch_to, name),
                    "Workspaces",
                    f"Ctrl+{number}" if number < 10 else "",
                    checked=name == library.current,
                )
                for number, name in enumerate(library.names, 1)
            ),
            Command("save", "Save workspace as…", switcher.ask_and_save_as, "Workspaces", divides=True),
            Command("reset", "Reset layout", switcher.reset_layout, "Workspaces"),
            Command(KILL, "Kill switch: cancel everything", self._kill_switch.engage, "Trade", "Ctrl+Shift+X"),
            Command("reset-paper", "Reset paper account…", paper.reset, "Trade"),
            Command(PALETTE, "Search markets and commands…", self._open_palette, "Help", "Ctrl+K"),
            Command("keys", "Keys", self._show_keys, "Help", "F1"),
            Command("about", "About Tickwise", self._show_about, "Help", divides=True),
            Command("theme", "Switch theme: dark or light", self._switch_theme),
        ]
        if library.current not in library.built_in:
            commands.append(Command("delete", "Delete this workspace…", switcher.ask_and_delete, "Workspaces"))
        if self._context.desk.halted:
            commands.append(Command("release", "Release the kill switch", self._kill_switch.release, "Trade"))
        for action, (title, key) in _PANEL_KEYS.items():
            first = action in (PanelAction.BUY_BID, PanelAction.FLATTEN, PanelAction.CANCEL_BIDS, PanelAction.RECENTRE)
            perform = partial(self._perform, action)
            commands.append(Command(action, title, perform, "Trade", key, first, on_panel=True))
        return commands

    def bind_keys(self) -> None:
        """Call it when the workspaces or the hotkey settings have changed."""
        commands = self.declare()
        self.keys = keys_of(commands, self._context.settings.hotkeys)
        self._by_key = {self.keys[command.id]: command for command in commands if self.keys[command.id]}

    def bound_to(self, key: str) -> Command | None:
        return self._by_key.get(key)

    def run_from_key(self, command: Command) -> object:
        """False leaves the key to the focused widget. A panel's key works only while its window is the active one."""
        if command.id == PanelAction.RECENTRE and isinstance(QApplication.focusWidget(), QAbstractButton):
            return False  # Space presses the button
        if command.on_panel and (dock := self._workspace.focused) and not dock.isActiveWindow():
            return self._decline(command.title, "the focused panel is in another window. Click a ladder first")
        return self.run(command)

    def _perform(self, action: PanelAction) -> bool:
        why_not = self._workspace.perform(action)
        return self._decline(_PANEL_KEYS[action][0], why_not) if why_not else True

    def _decline(self, title: str, why: str) -> bool:
        self._context.desk.notices.warn(f"“{title}” did nothing: {why}")
        return False

    def run(self, command: Command) -> object:
        result = command.run()
        if inspect.iscoroutine(result):
            self._context.run(result)
        return result

    # The larger dialogs are imported when they are first opened, to keep start-up short.

    async def edit_accounts(self, name: str = "") -> None:
        from terminal.ui.dialogs.accounts.dialog import AccountsDialog

        await shown(AccountsDialog(self._context, self._parent, name))

    async def edit_settings(self, limits_of: str = "") -> None:
        from terminal.ui.dialogs.settings.dialog import SettingsDialog

        dialog = SettingsDialog(self._context, self.declare(), self._parent)
        if limits_of:
            dialog.limits.show_account(limits_of)
            dialog.tabs.setCurrentWidget(dialog.limits)
        elif panel := self._workspace.market_panel():
            dialog.limits.show_account(panel.account)
        await shown(dialog)

    async def _show_keys(self) -> None:
        from terminal.ui.dialogs.cheat_sheet import CheatSheet

        await shown(CheatSheet(self.declare(), self.keys, self._parent))

    async def _show_about(self) -> None:
        await show_about(self._parent, self._context.desk.home)

    async def _export(self) -> None:
        panel = self._workspace.market_panel()
        await choose_account_and_export(self._parent, self._context.desk, panel.account if panel else "")

    def _switch_theme(self) -> None:
        settings = self._context.settings
        settings.theme = "light" if settings.theme == "dark" else "dark"
        self._context.apply_settings()
