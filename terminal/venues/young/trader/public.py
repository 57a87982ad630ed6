"""The trader API's markets, tickers, candles and whole-book frames."""

import asyncio
from decimal import Decimal

from msgspec import Raw, Struct

from terminal.core.book import BookError, Level
from terminal.core.candles import Candle
from terminal.core.instrument import Instrument, Side
from terminal.core.market import Ticker
from terminal.core.numbers import MAX_DIGITS, ZERO, unsigned
from terminal.venues.transport.wire import UNREADABLE, decode
from terminal.venues.young.books import BookFeed, unreadable
from terminal.venues.young.values import candle, given, instant, rounded_units, scale_for, ticker

FEE = Decimal("0.004")  # the dearest tier; there is no maker rate


class Markets(Struct):
    markets: list[Raw]


class _Details(Struct):
    price_precision: int
    quantity_precision: int
    amount_precision: int = 8
    active: bool = True
    buy_enabled: bool = True
    sell_enabled: bool = True
    min_tick_size: Decimal = ZERO
    min_order_quantity: Decimal = ZERO
    max_order_quantity: Decimal = ZERO
    min_order_amount: Decimal = ZERO
    max_order_amount: Decimal = ZERO


class _Market(Struct):
    market: str
    sor_details: _Details | None = None


def instrument(row: Raw) -> Instrument | None:
    market = decode(row, _Market)
    details = market.sor_details
    if details is None or not details.active:
        return None
    base, quote = market.market.split("-")
    tick = max(unsigned(details.min_tick_size), _step(details.price_precision))
    lot = _step(details.quantity_precision)
    enabled = {Side.BUY: details.buy_enabled, Side.SELL: details.sell_enabled}
    return Instrument(
        base=base,
        quote=quote,
        symbol=market.market,
        tick=tick,
        lot=lot,
        price_scale=scale_for(tick),
        size_scale=scale_for(lot),
        amount_step=_step(details.amount_precision),
        min_size=unsigned(details.min_order_quantity),
        max_size=given(details.max_order_quantity),
        min_value=unsigned(details.min_order_amount),
        max_value=given(details.max_order_amount),
        maker_fee=FEE,
        taker_fee=FEE,
        sides=frozenset(side for side in Side if enabled[side]),
    )


def _step(precision: int) -> Decimal:
    if not 0 <= precision <= MAX_DIGITS:
        raise ValueError("a precision is out of range")
    return Decimal(1).scaleb(-precision)


class _Prices(Struct, rename={"low": "l"}):
    mkt: str
    o: Decimal
    h: Decimal
    low: Decimal
    c: Decimal
    t: int


class Day(_Prices):
    """SOR.T, and REST's ticker."""

    qty: Decimal

    def read(self) -> Ticker:
        return ticker(self.mkt, (self.o, self.h, self.low, self.c), self.qty, self.t)


class Days(Struct):
    tickers: list[Raw]


class PushedBar(_Prices):
    """SOR.OHLCV"""

    sor_qty: Decimal = ZERO

    def read(self, instrument: Instrument) -> Candle:
        return candle(instrument, self.t, (self.o, self.h, self.low, self.c), self.sor_qty)


class _Bar(Struct):
    open_at: str
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    sor_volume: Decimal = ZERO

    def read(self, instrument: Instrument) -> Candle:
        return candle(instrument, self.open_at, (self.open, self.high, self.low, self.close), self.sor_volume)


class Bars(Struct):
    candles: list[_Bar] | None


class _WholeBook(Struct, array_like=True):
    """["BTC-EUR", [["76193", "0.02"]], [["76432", "0.21"]], 1790138016951]"""

    pair: str
    bids: list[tuple[Decimal, Decimal]] | None
    asks: list[tuple[Decimal, Decimal]] | None
    time: int


class WholeBookFeed(BookFeed):
    """Each frame replaces the book. One comes about every second, changed or not, so silence means a dead topic."""

    _heard = 0.0

    def on_data(self, data: Raw) -> None:
        if not self._task:
            return
        self._heard = asyncio.get_running_loop().time()
        book = self.market.book
        try:
            frame = decode(data, _WholeBook)
            self.check_pair(frame.pair)
            bids, asks = self._read(frame.bids or []), self._read(frame.asks or [])
            edges = min(bids)[0] if bids else None, max(asks)[0] if asks else None  # it is only the top of the market
            book.snapshot(bids, asks, instant(frame.time), edges=edges)
        except BookError as error:
            book.lose(str(error))
        except UNREADABLE as error:
            book.lose(unreadable(error))

    def _read(self, rows: list[tuple[Decimal, Decimal]]) -> list[Level]:
        """The book is pooled from several sources, so a price may come twice, and a size may be a long quotient."""
        instrument = self.market.instrument
        sizes: dict[int, int] = {}
        for price, size in rows:
            units = instrument.price_units(price)
            sizes[units] = sizes.get(units, 0) + rounded_units(size, instrument.size_scale)
        return list(sizes.items())

    async def _until_silent(self) -> None:
        self._heard, now = 0.0, asyncio.get_running_loop().time
        await asyncio.sleep(self._timing.first_data)
        while self._heard and (left := self._heard + self._timing.silence - now()) > 0:
            await asyncio.sleep(left)
