"""What ccxt's description of an exchange leaves out or gets wrong, for those whose ccxt source has been read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from terminal.core.numbers import MILLISECOND, from_units
from terminal.core.orders import TimeInForce

Row = dict[str, Any]  # one of ccxt's unified structures
Repair = Callable[[Any, Row], Row]  # from the exchange and a row, the fields to replace

_UNIFIED: dict[TimeInForce, Row] = {
    TimeInForce.GTC: {},
    TimeInForce.IOC: {"timeInForce": "IOC"},
    TimeInForce.FOK: {"timeInForce": "FOK"},
    TimeInForce.POST_ONLY: {"postOnly": True},
}


@dataclass(frozen=True, kw_only=True)
class Quirks:
    """The defaults assume nothing of an exchange."""

    known: bool = True  # fill ids agree across channels, and a book's nonce only rises
    json_frames: bool = True  # a frame of any other text is damaged
    whole_balances: bool = True  # streamed balances tell free from locked
    client_id: str = ""  # the parameter that carries ours; empty if the format that the venue takes is not known
    hyphens: bool = True  # a client id is a UUID with them (36 characters), or without (32)
    finds_client_id: bool = False  # `fetch_order` works with `clientOrderId`
    buys_in_base: bool = False  # a market buy's amount is in the base currency
    times_in_force: Mapping[TimeInForce, Row] = field(default_factory=lambda: _UNIFIED)
    account_wide: bool = False
    depth: int | None = None  # to ask of `watch_order_book`
    options: Row = field(default_factory=dict)
    paginates: bool = False  # ccxt can page the open orders
    offset: str = ""  # the parameter that pages history; without one it is paged by time
    until: str = "until"
    page: int | None = None  # rows in a page of history, if `limit` does not set it
    mixed_history: bool = False  # history is paged over all markets, and ccxt drops the others' rows
    time_path: str = ""  # under `urls["api"]["private"]`, if ccxt has no `fetch_time`
    refusals: Mapping[str, str] = field(default_factory=dict)  # venue codes, and the ccxt errors that they should be
    refused: Callable[[Row], bool] = lambda reply: False  # this reply to an order is a refusal, whatever its code
    keeps_fills: bool = True  # otherwise ccxt forgets a frame's fills unless a watcher is waiting just then
    order: Repair = lambda exchange, row: {}
    fill: Repair = lambda exchange, row: {}


def _phemex_value(exchange: Any, units: Any, currency: str) -> str:
    return str(from_units(int(units), int(exchange.currencies[currency]["valueScale"])))


def _phemex_order(exchange: Any, row: Row) -> Row:
    """ccxt takes the amount set aside for the cost, the cap for a market order's price, and `Created` for open."""
    info, quote = row["info"], exchange.market(row["symbol"])["quote"]
    status = {"Created": None, "Deactivated": "canceled"}.get(info["ordStatus"], row["status"])
    repaired = {
        "status": "rejected" if info.get("bizError") and info["ordStatus"] in ("Created", "Rejected") else status,
        "cost": _phemex_value(exchange, info.get("cumQuoteQtyEv", info.get("cumQuoteValueEv", 0)), quote),
        "timestamp": int(info.get("createTimeNs", 0)) // MILLISECOND,
        "lastUpdateTimestamp": int(info.get("transactTimeNs", 0)) // MILLISECOND,
    }
    if info.get("qtyType") == "ByQuote":
        repaired |= {"amount": None, "quoteAmount": _phemex_value(exchange, info["quoteQtyEv"], quote)}
    return repaired


def _phemex_fill(exchange: Any, row: Row) -> Row:
    """ccxt scales a fee and a cost as ratios, which is wrong for a currency such as SHIB."""
    info, quote = row["info"], exchange.market(row["symbol"])["quote"]
    currency = exchange.safe_currency_code(str(info["feeCurrency"]))
    maker = info.get("execStatus") == "MakerFill" or info.get("lastLiquidityInd") == "AddedLiquidity"
    repaired = {
        "cost": _phemex_value(exchange, info["execQuoteQtyEv"], quote),
        "takerOrMaker": "maker" if maker else "taker",
    }
    if currency not in exchange.currencies:
        return repaired
    fee = {"cost": _phemex_value(exchange, info["execFeeEv"], currency), "currency": currency}
    return repaired | {"fee": fee, "fees": []}


QUIRKS = {
    "binance": Quirks(client_id="clientOrderId", finds_client_id=True, buys_in_base=True),
    "bybit": Quirks(
        client_id="clientOrderId",
        account_wide=True,
        depth=200,
        options={"fetchOrder": {"acknowledged": True}},  # that it reaches only the last 500 orders
        paginates=True,
    ),
    # ccxt drops `clientOrderId` here, and passes the venue's own name for it through.
    "coinbase": Quirks(
        client_id="client_order_id",
        account_wide=True,
        paginates=True,
        refused=lambda reply: reply.get("success") is False and "error_response" in reply,
    ),
    "kraken": Quirks(
        client_id="clientOrderId",
        buys_in_base=True,
        account_wide=True,
        whole_balances=False,
        depth=100,
        offset="ofs",
        page=50,
        mixed_history=True,
    ),
    "okx": Quirks(
        client_id="clientOrderId",
        hyphens=False,
        finds_client_id=True,
        buys_in_base=True,
        account_wide=True,
        json_frames=False,
    ),
    "phemex": Quirks(
        client_id="clientOrderId",
        finds_client_id=True,
        buys_in_base=True,
        times_in_force={  # ccxt passes these on untranslated
            TimeInForce.GTC: {"timeInForce": "GoodTillCancel"},
            TimeInForce.IOC: {"timeInForce": "ImmediateOrCancel"},
            TimeInForce.FOK: {"timeInForce": "FillOrKill"},
            TimeInForce.POST_ONLY: {"timeInForce": "PostOnly"},
        },
        offset="offset",
        until="end",
        page=200,
        time_path="/public/time",
        refusals={"11062": "OrderNotFound", "39102": "InvalidOrder"},
        keeps_fills=False,
        order=_phemex_order,
        fill=_phemex_fill,
    ),
}
_UNKNOWN = Quirks(known=False, json_frames=False, whole_balances=False)

# ccxt lists these, but passes them on under its own name. A venue that ignored that would leave a plain order resting.
_POST_ONLY, _ALL = {TimeInForce.POST_ONLY}, {TimeInForce.IOC, TimeInForce.FOK, TimeInForce.POST_ONLY}
UNTRANSLATED = {
    **dict.fromkeys(("bitrue", "coincheck", "onetrading"), _POST_ONLY),
    **dict.fromkeys(("bitstamp", "blockchaincom", "independentreserve", "luno", "p2b"), _ALL),
    "poloniex": _ALL - _POST_ONLY,
}


def quirks_of(exchange: Any) -> Quirks:
    """A regional branch, such as `binanceus`, is a subclass that runs the same code."""
    return _of_class(exchange.__class__)


@cache
def _of_class(kind: Any) -> Quirks:
    return next((QUIRKS[each.__name__] for each in kind.__mro__ if each.__name__ in QUIRKS), _UNKNOWN)
