"""Every market of every connected account."""

from terminal.ui.panels.watchlist.panel import WatchlistPanel

__all__ = ["WatchlistPanel"]
