"""What the commands do that takes a question or a dialog. Dialogs are imported when they are first opened."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QComboBox, QLineEdit

import terminal
from terminal.ui.dialogs.entry import EntryDialog
from terminal.ui.export import ask_and_export
from terminal.ui.panel import Scope
from terminal.ui.prompts import Question, shown

if TYPE_CHECKING:
    from terminal.ui.window import Window


async def edit_accounts(window: "Window") -> None:
    from terminal.ui.dialogs.accounts import AccountsDialog

    await shown(AccountsDialog(window.context, window))


async def edit_settings(window: "Window") -> None:
    from terminal.ui.dialogs.settings import SettingsDialog

    dialog = SettingsDialog(window.context, window.commands(), window)
    if panel := window.workspace.market_panel():
        dialog.limits.show_account(panel.account)
    await shown(dialog)


async def show_keys(window: "Window") -> None:
    from terminal.ui.dialogs.cheat_sheet import CheatSheet

    await shown(CheatSheet(window.commands(), window.keys, window))


async def show_about(window: "Window") -> None:
    text = (
        "A desktop terminal for spot crypto trading, under the MIT licence. It uses Qt and the Qt Advanced Docking "
        f"System under the LGPL, and the Inter typeface under the OFL.\n\nYour data is in {window.context.desk.home}"
    )
    if bundle := getattr(sys, "_MEIPASS", None):
        text += f"\n\nThe licences are in {Path(bundle, 'THIRD-PARTY-LICENCES.txt')}"
    await shown(Question(window, f"Tickwise {terminal.__version__}", text, {}, dismiss="Close"))


def switch_theme(window: "Window") -> None:
    settings = window.context.settings
    settings.theme = "light" if settings.theme == "dark" else "dark"
    window.context.apply_settings()


def pick_market(window: "Window") -> None:
    dock = window.workspace.focused
    panel = (
        dock.panel if dock and dock.panel and dock.panel.scope is not Scope.DESK else window.workspace.market_panel()
    )
    if panel:
        panel.header.pick_market()


def float_panel(window: "Window") -> None:
    if dock := window.workspace.focused:
        dock.setFloating()
        window.workspace.focus(dock)


def close_panel(window: "Window") -> None:
    if dock := window.workspace.focused:
        dock.closeDockWidget()


class _WorkspaceName(EntryDialog):
    def __init__(self, window: "Window") -> None:
        super().__init__(window, "Save workspace as", "Save")
        self._library = library = window.library
        self.name = QLineEdit("" if library.current in library.built_in else library.current)
        self.add_field("Name", self.name)
        self.name.setFocus()

    def read(self) -> None:
        self._library.check(self.name.text().strip())


async def save_workspace(window: "Window") -> None:
    dialog = _WorkspaceName(window)
    if await shown(dialog):
        window.save_as(dialog.name.text().strip())


async def delete_workspace(window: "Window") -> None:
    text = f"The workspace {window.library.current} cannot be brought back. No order is touched."
    if await shown(Question(window, "Delete this workspace?", text, {"Delete": "danger"})):
        window.delete_workspace()


async def export(window: "Window") -> None:
    desk, panel = window.context.desk, window.workspace.market_panel()
    question = EntryDialog(window, "Export fills as CSV", "Export…")
    accounts, choice = list(desk.accounts.values()), QComboBox()
    choice.addItems([account.name for account in accounts])
    choice.setCurrentText(panel.account if panel else "")
    question.add_field("Account", choice)
    if await shown(question) and accounts:
        await ask_and_export(window, desk, accounts[choice.currentIndex()])
