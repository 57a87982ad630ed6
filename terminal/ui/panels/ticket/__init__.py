"""Order entry."""

from terminal.ui.panels.ticket.panel import TicketPanel

__all__ = ["TicketPanel"]
