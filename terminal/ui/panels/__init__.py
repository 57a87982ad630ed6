"""One module or folder a panel."""

from importlib import import_module

from terminal.ui.panel import Panel

# The kind, as workspaces store it; the title; and the class, which is imported when it is first opened.
PANELS = {
    "ladder": ("Ladder", "ladder:LadderPanel"),
    "chart": ("Chart", "chart:ChartPanel"),
    "heatmap": ("Heatmap", "heatmap:HeatmapPanel"),
    "footprint": ("Footprint", "footprint:FootprintPanel"),
    "depth": ("Depth", "depth:DepthPanel"),
    "tape": ("Trades", "tape:TapePanel"),
    "ticket": ("Order entry", "order_entry:OrderEntryPanel"),
    "orders": ("Orders", "orders:OrdersPanel"),
    "fills": ("Fills", "fills:FillsPanel"),
    "balances": ("Balances", "balances:BalancesPanel"),
    "positions": ("Positions", "positions:PositionsPanel"),
    "watchlist": ("Watchlist", "watchlist:WatchlistPanel"),
    "alerts": ("Alerts", "alerts:AlertsPanel"),
    "log": ("Log", "log:LogPanel"),
}


def panel_class(kind: str) -> type[Panel]:
    module, _, name = PANELS[kind][1].partition(":")
    found: type[Panel] = getattr(import_module(f"{__name__}.{module}"), name)
    return found
