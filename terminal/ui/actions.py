"""What a hotkey can ask of the focused panel."""

from enum import StrEnum


class PanelAction(StrEnum):
    BUY_BID = "buy-bid"
    BUY_ASK = "buy-ask"
    BUY_MARKET = "buy-market"
    SELL_ASK = "sell-ask"
    SELL_BID = "sell-bid"
    SELL_MARKET = "sell-market"
    CANCEL_BIDS = "cancel-bids"
    CANCEL_ASKS = "cancel-asks"
    CANCEL_ALL = "cancel-all"
    RECENTRE = "recentre"
    ARM = "arm"
