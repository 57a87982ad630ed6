"""Catalogues that are parsed on a thread."""

import asyncio
import threading

import pytest

from terminal.venues.errors import OutcomeUnknown
from terminal.venues.transport.turns import LARGE
from tests.support.basics import until
from tests.support.bridge import bridged


def products(count):
    row = {"quote_currency_id": "USD", "product_type": "SPOT", "price_increment": "0.01", "base_increment": "0.1"}
    row |= {"status": "online", "trading_disabled": False, "about": "x" * (LARGE // 10)}
    return {"products": [row | {"product_id": f"C{n}-USD", "base_currency_id": f"C{n}"} for n in range(count)]}


async def test_a_large_catalogue_is_asked_for_on_the_loop_and_parsed_off_it(monkeypatch):
    async with bridged("coinbase") as (connector, server, _):
        exchange, threads = connector.exchange, {}
        del exchange.load_markets

        def note(owner, name):
            own = getattr(owner, name)
            monkeypatch.setattr(
                owner, name, lambda *given: (threads.update({name: threading.current_thread()}), own(*given))[1]
            )

        note(exchange, "parse_json")
        note(exchange, "set_markets")
        note(connector.gateway.pacing, "heard")
        server.reply = products(20)
        assert [each.pair for each in await connector.instruments()] == [f"C{n}-USD" for n in range(20)]
        assert {name for name, thread in threads.items() if thread is threading.main_thread()} == {"heard"}

        server.reply = b'{"products": [' + b"{}," * LARGE
        with pytest.raises(OutcomeUnknown, match="not JSON"):
            await connector.instruments()


async def test_a_canceled_load_ends_its_thread_without_the_reply():
    async with bridged("coinbase") as (connector, server, _):
        exchange, release = connector.exchange, asyncio.Event()
        del exchange.load_markets
        own, server.reply = exchange.fetch2, lambda _: release.wait()
        loading = asyncio.ensure_future(connector.instruments())
        await until(lambda: server.requests)
        loading.cancel()
        await until(lambda: exchange.fetch2 is own)
        release.set()
        assert loading.cancelled()
