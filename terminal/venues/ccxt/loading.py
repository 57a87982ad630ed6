"""Loads ccxt's markets on a thread. It parses a whole catalogue without an await, which can take seconds."""

import asyncio
import concurrent.futures
from collections.abc import Callable, Coroutine
from typing import Any

from terminal.venues.transport.turns import aside, give_way

_REQUESTS = "fetch", "fetch2"
_PER_ROW = "safe_market_structure", "safe_currency_structure", "safe_currency_code", "safe_list", "extend"


async def load_markets(exchange: Any) -> None:
    """Nothing else may use the exchange meanwhile. Its requests are still made on this event loop."""
    home = asyncio.get_running_loop()
    canceled: concurrent.futures.Future[None] = concurrent.futures.Future()

    def at_home(own: Callable[..., Coroutine[Any, Any, Any]]) -> Any:
        async def request(*given: Any, **named: Any) -> Any:
            if asyncio.get_running_loop() is home:
                return await own(*given, **named)
            if canceled.done():
                raise asyncio.CancelledError
            return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(own(*given, **named), home))

        return request

    def giving_way(own: Callable[..., Any]) -> Any:
        return lambda *given, **named: give_way(own(*given, **named))

    async def load() -> None:
        loading = asyncio.ensure_future(exchange.load_markets(True))
        await asyncio.wait([loading, asyncio.wrap_future(canceled)], return_when=asyncio.FIRST_COMPLETED)
        loading.cancel()
        await loading

    def run() -> None:
        own = {name: getattr(exchange, name) for name in (*_REQUESTS, *_PER_ROW)}
        for name, method in own.items():
            setattr(exchange, name, (at_home if name in _REQUESTS else giving_way)(method))
        try:
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(load())
        finally:
            for name, method in own.items():
                setattr(exchange, name, method)

    try:
        await aside(run)
    finally:
        canceled.set_result(None)
