"""A desk connected to the demo exchange."""

from contextlib import asynccontextmanager

from terminal.desk.accounts import Account
from terminal.desk.demo import demo_name
from terminal.desk.desk import Desk
from tests.support.basics import FAST, until


def add_account(desk, sim, venue="phemex", **changes):
    """Named as the app names the demo's accounts, and with the same id each time."""
    config = sim.config(venue)
    fields = {"name": demo_name(venue), "id": venue, "demo": True, "rest_url": config.rest_url, "ws_url": config.ws_url}
    account = Account(venue=venue, **fields | changes)
    desk.add(account, config.credentials)
    return account


async def connect(desk, sim, venue="phemex", pair="BTC-USDT", **changes):
    """A session that is reconciled, with a live book on `pair` if one is given."""
    session = await desk.connect(add_account(desk, sim, venue, **changes).name)
    await until(lambda: session.ready)
    if pair:
        market = session.feeds.hold(session.instruments[pair])
        await until(lambda: market.book.live)
    await until(lambda: not session.doubt)
    return session


@asynccontextmanager
async def open_desk(timing=FAST):
    desk = Desk(timing=timing)
    try:
        yield desk
    finally:
        await desk.close()
