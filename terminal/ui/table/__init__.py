"""The one table that every list in the window is made of."""

from terminal.ui.table.model import Cell, Column
from terminal.ui.table.panel import TablePanel
from terminal.ui.table.view import Table

__all__ = ["Cell", "Column", "Table", "TablePanel"]
