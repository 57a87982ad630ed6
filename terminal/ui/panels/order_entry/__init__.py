"""Order entry."""

from terminal.ui.panels.order_entry.panel import OrderEntryPanel

__all__ = ["OrderEntryPanel"]
