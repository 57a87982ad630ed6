"""Binance's market data, on the socket and over REST."""

from decimal import Decimal
from typing import Annotated, Any

from msgspec import DecodeError, Meta, Raw, Struct, field
from msgspec.json import Decoder

from terminal.core.book import Level
from terminal.core.candles import DAY, HOUR, MINUTE, WEEK, Candle
from terminal.core.instrument import Side
from terminal.core.market import Ticker
from terminal.core.numbers import MAX_DIGITS, MILLISECOND, to_units, unsigned
from terminal.core.tape import Trade
from terminal.venues.transport.wire import decode, decoder
from terminal.venues.units import Units

SCALE = 8  # Binance writes every price and size with this many decimals
PRICES = Units(SCALE)
INTERVALS = {
    **{count * MINUTE: f"{count}m" for count in (1, 3, 5, 15, 30)},
    **{count * HOUR: f"{count}h" for count in (1, 2, 4, 6, 8, 12)},
    DAY: "1d",
    WEEK: "1w",
}

Number = Annotated[str, Meta(max_length=MAX_DIGITS)]
Count = Annotated[int, Meta(ge=0)]
Millis = Annotated[int, Meta(ge=0, lt=(1 << 63) // MILLISECOND)]
Rows = list[tuple[Number, Number]]


class Depth(Struct, tag_field="e", tag="depthUpdate", gc=False):
    time: Millis = field(name="E")
    symbol: str = field(name="s")
    first: Count = field(name="U")
    last: Count = field(name="u")
    bids: Rows = field(name="b")
    asks: Rows = field(name="a")


class Snapshot(Struct, rename="camel"):
    last_update_id: Count
    bids: Rows
    asks: Rows


class TradeRow(Struct, gc=False):
    """All that one taker's order took at one price."""

    id: Count = field(name="a")
    price: Number = field(name="p")
    size: Number = field(name="q")
    time: Millis = field(name="T")
    sold: bool = field(name="m")  # the buyer was the maker


class TradeEvent(TradeRow, tag_field="e", tag="aggTrade", gc=False):
    symbol: str = field(name="s")


class KlineRow(Struct, array_like=True, gc=False):
    start: Millis
    open: Number
    high: Number
    low: Number
    close: Number
    volume: Number


class _Kline(Struct, gc=False):
    interval: str = field(name="i")
    start: Millis = field(name="t")
    open: Number = field(name="o")
    high: Number = field(name="h")
    low: Number = field(name="l")
    close: Number = field(name="c")
    volume: Number = field(name="v")


class KlineEvent(Struct, tag_field="e", tag="kline", gc=False):
    time: Millis = field(name="E")
    symbol: str = field(name="s")
    kline: _Kline = field(name="k")


class TickerRow(Struct, gc=False):
    symbol: str
    time: Millis = field(name="closeTime")
    last: Decimal = field(name="lastPrice")
    open: Decimal = field(name="openPrice")
    high: Decimal = field(name="highPrice")
    low: Decimal = field(name="lowPrice")
    volume: Decimal


class TickerEvent(Struct, gc=False):
    symbol: str = field(name="s")
    time: Millis = field(name="E")
    last: Decimal = field(name="c")
    open: Decimal = field(name="o")
    high: Decimal = field(name="h")
    low: Decimal = field(name="l")
    volume: Decimal = field(name="v")


class Fault(Struct):
    code: int = 0
    msg: str = ""


class Head(Struct):
    """What can be told of any frame that is an object: an event of whatever kind, or the reply to a request."""

    kind: object = field(default=None, name="e")
    symbol: object = field(default=None, name="s")
    id: object = None
    error: Fault | None = None
    code: int | None = None  # the documents put a refusal here, and users report it under `error`
    msg: str = ""


class _Wrapped(Struct):
    data: Raw = Raw()


class _Combined(Struct, gc=False):
    data: Depth | TradeEvent | KlineEvent | list[TickerEvent]


Event = Depth | TradeEvent | KlineEvent | list[TickerEvent]
_EVENT: Any = Event
decode_combined = decoder(_Combined).decode
decode_event = decoder(_EVENT).decode
_integer = Decoder(int).decode  # faster than `int`


def unwrap(frame: bytes) -> bytes:
    """The event of a combined frame, or a raw frame as it is."""
    return bytes(decode(frame, _Wrapped).data) or frame if frame.lstrip().startswith(b"{") else frame


def units(text: str) -> int:
    return to_units(text, SCALE)


def to_levels(rows: Rows) -> list[Level]:
    """Prices repeat, and are remembered. Sizes seldom do, but with eight decimals their digits are their units."""
    levels = []
    try:
        for price, size in rows:
            digits = size.replace(".", "", 1).lstrip("0") or "0"
            if size[-9] != "." or not digits.isdigit():
                break
            levels.append((PRICES[price], _integer(digits)))
        else:
            return levels
    except (IndexError, DecodeError):
        pass
    return [(units(price), units(size)) for price, size in rows]


def to_trade(row: TradeRow) -> Trade:
    [(price, size)] = to_levels([(row.price, row.size)])
    trade = Trade(row.time * MILLISECOND, Side.SELL if row.sold else Side.BUY, price, size)
    if trade.price <= 0 or trade.size < 0:
        raise ValueError("a trade has an impossible price or size")
    return trade


def to_candle(row: KlineRow | _Kline) -> Candle:
    candle = Candle(row.start // 1000, *map(units, (row.open, row.high, row.low, row.close, row.volume)))
    if not 0 <= candle.low <= candle.high or candle.volume < 0:
        raise ValueError("a candle has an impossible range or volume")
    return candle


def to_ticker(row: TickerRow | TickerEvent, pair: str) -> Ticker:
    last, opened, high, low = (unsigned(price) or None for price in (row.last, row.open, row.high, row.low))
    return Ticker(pair, last, opened, high, low, volume=unsigned(row.volume), time=row.time * MILLISECOND)
