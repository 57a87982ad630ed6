"""A damaged reply gives a VenueError or sound values, never a crash or an impossible live book."""

import asyncio
import contextlib
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.orders import Order, Terms
from terminal.venues.citex import VENUE
from terminal.venues.config import Config, Credentials, Timing
from terminal.venues.errors import VenueError
from tests.support import citex
from tests.support.basics import Heard
from tests.support.loopback import serving
from tests.support.mutate import mutated

TERMS = Terms(pair="ETH-BTC", side=Side.BUY, quantity=Decimal(1), price=Decimal(1))
ORDER = Order(key="k", terms=TERMS, created=0, id=citex.ORDER_ID)
CALLS = {
    citex.SYMBOLS: lambda connector, market: connector.instruments(),
    citex.CURRENCIES: lambda connector, market: connector.instruments(),
    citex.TIME: lambda connector, market: synced_and_signed(connector),
    citex.BOOK: lambda connector, market: connector._feed._read_book(market),
    citex.TRADES: lambda connector, market: connector._feed._read_trades(market, {}),
    citex.TICKERS: lambda connector, market: connector._feed._read_tickers(),
    citex.CANDLES: lambda connector, market: connector.candles(market.instrument, 60),
    citex.BALANCE: lambda connector, market: connector.balances(),
    citex.PLACE: lambda connector, market: connector.place(TERMS, "c"),
    citex.CANCEL: lambda connector, market: connector.cancel(ORDER),
    citex.LOOKUP: lambda connector, market: connector.lookup(ORDER),
    citex.OPEN: lambda connector, market: connector.open_orders(None),
    citex.HISTORY: lambda connector, market: connector.fills(market.instrument, 0),
}


async def synced_and_signed(connector):
    await connector.sync_clock()
    await connector.balances()


@pytest.fixture
def rig():
    """Hypothesis runs plain functions, so this has a loop of its own."""
    venue = citex.Scripted(citex.examples() | {citex.BOOK: citex.book(bids=[("0.08", "1"), ("0.07", "3")])})
    stack = contextlib.AsyncExitStack()
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        address = runner.run(stack.enter_async_context(serving(venue.answer)))
        config = Config(credentials=Credentials("k", "s"), rest_url=f"http://{address}", timing=Timing(minute=0))
        connector = VENUE.connect(config, Heard())
        stack.push_async_callback(connector.close)
        yield runner.run, venue, connector, runner.run(connector.instruments())[0]
        runner.run(stack.aclose())


@pytest.mark.parametrize("path", CALLS)
@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_a_damaged_reply(rig, path, data):
    run, venue, connector, instrument = rig
    sound, market = venue.replies[path], Market(instrument)
    damaged = data.draw(mutated(sound))
    venue.replies[path] = damaged
    try:
        run(CALLS[path](connector, market))
    except VenueError as error:
        assert str(error)
        assert not market.book.live
    finally:
        venue.replies[path] = sound
    if market.book.live:
        bids, asks = list(market.book.bids), list(market.book.asks)
        assert all(price > 0 and size > 0 for price, size in bids + asks)
        assert not (bids and asks) or bids[0][0] < asks[0][0]
        assert len(bids) + len(asks) <= damaged.count(b'"price"')
