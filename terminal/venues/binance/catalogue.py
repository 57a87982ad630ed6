"""Binance's symbols, and the account's fees on them."""

import asyncio
import re
from decimal import Decimal
from typing import NamedTuple

from msgspec import DecodeError, Raw, Struct
from msgspec.structs import astuple

from terminal.core.instrument import Instrument, pair_name
from terminal.core.numbers import ZERO, exact, from_units, unsigned
from terminal.venues.binance.api import Api
from terminal.venues.binance.filters import Rules
from terminal.venues.binance.frames import SCALE
from terminal.venues.binance.limits import Rule
from terminal.venues.binance.signing import Params
from terminal.venues.errors import Rejected
from terminal.venues.transport.rest import Reply, reading
from terminal.venues.transport.turns import in_slices
from terminal.venues.transport.wire import UNREADABLE, decode

SLICE_BYTES = 1 << 19
_FIRST_ROW = re.compile(rb'"symbols":\s*\[\s*(\{\s*"\w+")')


class Fees(NamedTuple):
    maker: Decimal = Decimal("0.001")  # without an account, the lowest tier's
    taker: Decimal = Decimal("0.001")


class _Listing(Struct, rename="camel"):
    """Rows are read one by one, so that a strange one costs one market and not all."""

    symbols: list[Raw]
    rate_limits: list[Rule] = []


class _Name(Struct, rename="camel", gc=False):
    symbol: str
    base_asset: str
    quote_asset: str
    status: str
    is_spot_trading_allowed: bool = True


class _Rates(Struct):
    maker: Decimal
    taker: Decimal
    buyer: Decimal = ZERO
    seller: Decimal = ZERO


class _Account(Struct, rename="camel"):
    commission_rates: _Rates


def read_fees(account: Reply) -> Fees:
    """An order pays its side's rate on top of the maker's or the taker's; the dearer side stands for both."""
    rates = account.decode(_Account).commission_rates
    with reading():
        side = max(exact(rates.buyer), exact(rates.seller))
        return Fees(exact(rates.maker) + side, exact(rates.taker) + side)


class Catalogue:
    def __init__(self, api: Api) -> None:
        self.pairs: dict[str, str] = {}  # by symbol, halted ones too: they can still have orders
        self._symbols: dict[str, str] = {}  # by pair
        self._rules: dict[str, Rules] = {}  # by pair, of those that trade
        self._api = api

    async def load(self, fees: Fees) -> tuple[list[Instrument], list[str]]:
        """The markets that trade, and the symbols that cannot be used."""
        rows = await self._fetch({})
        found = await in_slices(rows, lambda row: self._enter(row, fees))
        return [each for each in found if isinstance(each, Instrument)], [e for e in found if isinstance(e, str)]

    async def learn(self, symbol: str) -> None:
        """One that has been listed since the catalogue was loaded."""
        for row in await self._fetch({"symbol": symbol}):
            self._enter(row, Fees())

    def pair(self, symbol: str) -> str:
        if symbol not in self.pairs:
            raise LookupError(f"the market {symbol[:40]} is not in Binance's catalogue")
        return self.pairs[symbol]

    def symbol(self, pair: str) -> str:
        if pair not in self._symbols:
            raise Rejected(f"Binance does not list {pair}")
        return self._symbols[pair]

    def rules(self, pair: str) -> Rules:
        if pair not in self._rules:
            raise Rejected(f"Binance takes no orders on {pair}")
        return self._rules[pair]

    async def _fetch(self, params: Params) -> list[Raw]:
        """The permission sets are most of the reply, and say nothing that the terminal uses."""
        reply = await self._api.public("exchangeInfo", {**params, "showPermissionSets": "false"}, 20)
        with reading():
            listing = await _read_listing(reply.body)
        self._api.limits.adopt(listing.rate_limits)
        return listing.symbols

    def _enter(self, row: Raw, fees: Fees) -> Instrument | str | None:
        """Its instrument if it trades, or its symbol if it cannot be used."""
        symbol = "?"
        try:
            name = decode(row, _Name)
            symbol, pair = name.symbol, pair_name(f"{name.base_asset}-{name.quote_asset}")
            self.pairs[symbol], self._symbols[pair] = pair, symbol
            if name.status != "TRADING" or not name.is_spot_trading_allowed:
                return None
            rules = decode(row, Rules)
            instrument = _instrument(name, rules, fees)
        except UNREADABLE:
            return symbol
        self._rules[pair] = rules
        return instrument


async def _read_listing(body: bytes) -> _Listing:
    """The decoder holds the interpreter's lock until it is done, so it is given some rows at a time.

    The text is cut before something that begins as the first row does. A slice that is valid JSON proves the cut right.
    """
    rows: list[Raw] = []
    if not (first := _FIRST_ROW.search(body, 0, SLICE_BYTES)):
        return decode(body, _Listing)
    start = first.start(1)
    while (end := body.find(first[1], start + SLICE_BYTES)) > 0:
        await asyncio.sleep(0)
        try:
            rows += decode(b"[%b]" % body[start:end].rstrip().removesuffix(b","), list[Raw])
        except DecodeError:
            break
        start = end
    listing = decode(body[: first.start(1)] + body[start:], _Listing)
    listing.symbols[:0] = rows
    return listing


def _instrument(name: _Name, rules: Rules, fees: Fees) -> Instrument:
    for rule in rules.filters:
        for value in astuple(rule):
            if value and type(value) is Decimal:
                unsigned(value)
    prices, sizes, values = rules.find("PRICE_FILTER"), rules.find("LOT_SIZE"), rules.find("NOTIONAL", "MIN_NOTIONAL")
    finest = from_units(1, SCALE)
    return Instrument(
        base=name.base_asset,
        quote=name.quote_asset,
        symbol=name.symbol,
        tick=prices.tick_size or finest,
        lot=sizes.step_size or finest,
        price_scale=SCALE,
        size_scale=SCALE,
        amount_step=from_units(1, min(rules.quote_asset_precision, SCALE)),
        min_size=sizes.min_qty,
        max_size=sizes.max_qty or None,
        min_value=values.min_notional,
        max_value=values.max_notional or None,
        maker_fee=fees.maker,
        taker_fee=fees.taker,
    )
