"""An account's working orders, and its finished ones."""

from terminal.ui.panels.orders.panel import OrdersPanel

__all__ = ["OrdersPanel"]
