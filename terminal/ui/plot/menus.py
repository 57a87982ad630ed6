"""Menus that are opened with `popup`, and leave nothing behind."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMenu, QWidget


def popup_menu(parent: QWidget) -> QMenu:
    menu = QMenu(parent)
    menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    menu.setAttribute(Qt.WidgetAttribute.WA_NoMouseReplay)  # the click that dismisses it must not reach an order
    return menu
