"""What Phemex's socket sends. A frame names no channel: the key that it carries tells its kind."""

from collections.abc import Iterable
from decimal import Decimal
from operator import attrgetter
from typing import Annotated, Any

from msgspec import Meta, Raw, Struct, convert

from terminal.core.candles import Candle
from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.numbers import exact, floor_to
from terminal.core.tape import Trade
from terminal.venues.phemex.account import SIDES, Count, SideName
from terminal.venues.transport.wire import decoder

TradeRow = tuple[Count, SideName, Count, Count]  # time, the taker's side, price, size

PING = {"id": 0, "method": "server.ping", "params": ()}


class Sides(Struct, gc=False):
    asks: list[tuple[Count, Count]]
    bids: list[tuple[Count, Count]]


class KlineRow(Struct, array_like=True, gc=False):
    start: Annotated[int, Meta(ge=0, lt=1 << 36)]
    interval: int
    previous_close: int
    open: Count
    high: Count
    low: Count
    close: Count
    volume: int


class TickerRow(Struct, rename="camel", gc=False):
    symbol: str
    last_ep: Count | None = None
    open_ep: Count | None = None
    high_ep: Count | None = None
    low_ep: Count | None = None
    bid_ep: Count | None = None
    ask_ep: Count | None = None
    volume_ev: int | None = None
    timestamp: Count = 0


class Fault(Struct, gc=False):
    code: int = 0
    message: str = ""


class PublicFrame(Struct, gc=False):
    book: Sides | None = None
    depth: Count | None = None
    sequence: int = -1
    symbol: str = ""
    timestamp: Count = 0
    type: str = ""
    trades: list[TradeRow] | None = None
    kline: list[KlineRow] | None = None
    spot_market24h: TickerRow | None = None
    id: int | None = None
    error: Fault | None = None


class Orders(Struct):
    open: list[Raw] = []
    closed: list[Raw] = []
    fills: list[Raw] = []


class PrivateFrame(Struct):
    orders: Orders | None = None
    wallets: list[Raw] | None = None
    type: object = ""
    id: int | str | None = None
    error: Fault | None = None
    result: object = None


decode_public = decoder(PublicFrame).decode
decode_private = decoder(PrivateFrame).decode


def to_trades(rows: list[TradeRow]) -> list[Trade]:
    """Oldest first; Phemex sends the newest first."""
    if len(rows) == 1:
        [(time, side, price, size)] = rows
        return [Trade(time, SIDES[side], price, size)]
    trades = [Trade(time, SIDES[side], price, size) for time, side, price, size in reversed(rows)]
    return sorted(trades, key=attrgetter("time"))


def scaled_klines(rows: list[list[Any]], instrument: Instrument) -> list[KlineRow]:
    """REST's rows. It is documented with scaled integers and with decimal strings, and no spot reply has been seen."""
    prices = [price for row in rows for price in row[3:7]]
    tick = instrument.tick_units  # a scaled integer can come as a string too, and then it is a multiple of this
    if not all(isinstance(price, int) or (tick > 1 and exact(price) % tick == 0) for price in prices):
        step = instrument.size(1)
        rows = [
            [
                *row[:2],
                0,
                *map(instrument.price_units, map(exact, row[3:7])),
                instrument.size_units(floor_to(exact(row[7]), step)),
            ]
            for row in rows
        ]
    return convert(rows, list[KlineRow], strict=False)


def to_candles(rows: Iterable[KlineRow], interval: int) -> list[Candle]:
    """Those of that interval, oldest first."""
    candles = [
        Candle(row.start, row.open, row.high, row.low, row.close, row.volume)
        for row in rows
        if row.interval == interval
    ]
    if any(candle.low > candle.high or candle.volume >> 96 for candle in candles):
        raise ValueError("a candle has an impossible range or volume")
    return sorted(candles, key=attrgetter("start"))


def to_ticker(row: TickerRow, instrument: Instrument, time: int) -> Ticker:
    def price(units: int | None) -> Decimal | None:
        return instrument.price(units) if units else None

    volume = None if row.volume_ev is None or row.volume_ev >> 96 else instrument.size(row.volume_ev)
    prices = (row.last_ep, row.open_ep, row.high_ep, row.low_ep, row.bid_ep, row.ask_ep)
    last, opened, high, low, bid, ask = map(price, prices)
    return Ticker(instrument.pair, last, opened, high, low, bid, ask, volume, row.timestamp or time)
