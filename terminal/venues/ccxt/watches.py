"""A market's book and trades, and an account's orders, fills and balances, from ccxt's watchers."""

import asyncio
import sys
from collections.abc import Awaitable, Callable, Collection
from typing import Any

from terminal.core.book import Level
from terminal.core.instrument import Instrument
from terminal.core.market import Market
from terminal.core.orders import Balance
from terminal.venues.ccxt import convert
from terminal.venues.ccxt.failures import translate
from terminal.venues.ccxt.gateway import Gateway
from terminal.venues.ccxt.link import Connection, Watch
from terminal.venues.ccxt.quirks import Row
from terminal.venues.contract import Listener
from terminal.venues.errors import Denied, OutcomeUnknown, Unsupported, VenueError
from terminal.venues.once import Once
from terminal.venues.transport.tasks import wait_for

DEPTH = 200  # levels a side: each update compares them all
TRADE_POLLS = 3  # trades that are not streamed are read this many times less often than `Timing.poll`

Sizes = dict[float, float]  # by price


class MarketWatch(Watch):
    """A connection for each market: ccxt cannot unsubscribe everywhere, and one book's fault stays its own."""

    def __init__(self, gateway: Gateway, instrument: Instrument, listener: Listener) -> None:
        super().__init__(gateway)
        self.market = Market(instrument)
        self._once = Once(listener.on_notice)

    def on_down(self, error: VenueError) -> None:
        self.market.book.lose(str(error))

    async def serve(self, connection: Connection) -> None:
        instrument, book = self.market.instrument, self.market.book
        held: tuple[Sizes, Sizes] | None = None
        while True:
            watching = connection.exchange.watch_order_book(instrument.symbol, self.gateway.quirks.depth)
            try:
                async with asyncio.timeout(None if held else self.timing.first_data):
                    theirs = await watching
            except TimeoutError:
                raise OutcomeUnknown(f"no book came within {self.timing.first_data:g} s") from None
            bids, asks = _top(theirs["bids"]), _top(theirs["asks"])
            time = convert.nanoseconds(theirs["timestamp"]) or self.gateway.clock.now()
            # Unless ccxt knows the venue's window, nothing is known beyond the most levels that it has shown.
            window = getattr(theirs["bids"], "_depth", sys.maxsize)
            depth = min(DEPTH, window if window < sys.maxsize else max(len(bids), len(asks), book.depth, 1))
            if held and depth == book.depth:
                book.update(self._changes(held[0], bids), self._changes(held[1], asks), time)
            else:
                book.snapshot(self._changes({}, bids), self._changes({}, asks), time, depth=depth)
            if not held:
                self.up()
                connection.spawn(self._trades(connection.exchange))
            held = bids, asks

    def _changes(self, before: Sizes, now: Sizes) -> list[Level]:
        instrument = self.market.instrument
        changed = [*((price, 0.0) for price in before.keys() - now.keys()), *(now.items() - before.items())]
        return [
            (instrument.price_units(convert.number(price)), convert.size_units(size, instrument) or int(size > 0))
            for price, size in changed
        ]

    async def _trades(self, exchange: Any) -> None:
        """Their failure leaves the book alone."""
        instrument, tape = self.market.instrument, self.market.tape
        streamed = exchange.has.get("watchTrades")
        repeats = True  # of what the tape has: a subscription may start with history
        while streamed or exchange.has.get("fetchTrades"):
            try:
                rows = await (exchange.watch_trades if streamed else exchange.fetch_trades)(instrument.symbol)
                if trades := convert.trades(rows, instrument):
                    (tape.merge if repeats else tape.add)(trades)
                repeats = not streamed
                self._once.over("trades")
            except Exception as error:
                self._once.tell(f"Cannot read {instrument.pair}'s public trades: {translate(error)}", "trades")
                repeats = True
            if repeats:
                await asyncio.sleep(self.timing.poll * TRADE_POLLS)


def _top(side: list[list[float]]) -> Sizes:
    rows = side[:DEPTH]
    sizes = {row[0]: row[1] for row in rows}
    if len(sizes) < len(rows):  # a book of single orders
        sizes = {}
        for price, size, *_ in side:
            if len(sizes) == DEPTH and price not in sizes:
                break
            sizes[price] = sizes.get(price, 0.0) + size
    return sizes


class AccountWatch(Watch):
    private = True

    def __init__(self, gateway: Gateway, listener: Listener) -> None:
        super().__init__(gateway)
        self._listener = listener
        self._followed: frozenset[str] = frozenset()
        self._by_market = False  # ccxt has asked for a symbol
        self._announced = False

    def follow(self, instruments: Collection[Instrument]) -> None:
        before, self._followed = self._followed, frozenset(instrument.symbol for instrument in instruments)
        if self._by_market and self._followed - before:
            self.reconnect()

    def on_down(self, error: VenueError) -> None:
        if self._announced:
            self._announced = False
            self._listener.on_private(False)

    def on_denied(self, error: Denied) -> None:
        self._listener.on_denied(error)

    async def serve(self, connection: Connection) -> None:
        exchange = connection.exchange
        symbols: list[str | None] = [*sorted(self._followed)] if self._by_market else [None]
        for symbol in symbols:
            connection.spawn(self._repeat(exchange, exchange.watch_orders, symbol, self._on_order))
            # The first watcher logs in. ccxt would let a second one subscribe before that is answered.
            await wait_for(connection.answered, self.timing.first_data)
            if exchange.has.get("watchMyTrades") and self.gateway.quirks.known:
                connection.spawn(self._repeat(exchange, exchange.watch_my_trades, symbol, self._on_fill))
        if exchange.has.get("watchBalance") and self.gateway.quirks.whole_balances:
            connection.spawn(self._balances(exchange))
        await asyncio.sleep(self.timing.confirm)  # ccxt tells of a refused subscription, but not of an accepted one
        if symbols and all(client.closed() for client in (exchange.clients or {}).values()):
            raise OutcomeUnknown("the private socket did not open")
        self.up()
        self._announced = True
        self._listener.on_private(True)

    async def _repeat(
        self,
        exchange: Any,
        watch: Callable[[str | None], Awaitable[list[Row]]],
        symbol: str | None,
        deliver: Callable[[Any, Row], None],
    ) -> None:
        while True:
            try:
                rows = await watch(symbol)
            except Exception as error:
                self._by_market |= isinstance(translate(error), Unsupported) or "BadSymbol" in repr(type(error))
                raise
            for row in rows:
                if convert.is_spot(exchange, row):
                    deliver(exchange, row)

    def _on_order(self, exchange: Any, row: Row) -> None:
        self._listener.on_report(convert.report(exchange, row))

    def _on_fill(self, exchange: Any, row: Row) -> None:
        if row["id"]:
            self._listener.on_fill(convert.fills(exchange, [row])[0])

    async def _balances(self, exchange: Any) -> None:
        """ccxt hands over its whole cache each time, and only what has changed in it is news."""
        told: set[Balance] = set()
        while True:
            balances = convert.balances(await exchange.watch_balance())
            if changed := [balance for balance in balances if balance not in told]:
                self._listener.on_balances(changed)
            told = set(balances)
