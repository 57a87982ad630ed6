"""Watches for a profile that reads the venue's own frames. ccxt only dials, signs and sends its keep-alive.

Whatever `subscribe` or `read` raises ends the connection, and is shown as the cause. `Denied` also ends the retries.
"""

import asyncio
from abc import abstractmethod
from typing import Any

from terminal.venues.ccxt.account import AccountWatch
from terminal.venues.ccxt.books import MarketWatch
from terminal.venues.ccxt.connection import Connection
from terminal.venues.errors import OutcomeUnknown
from terminal.venues.transport.tasks import wait_for


class RawMarketWatch(MarketWatch):
    @abstractmethod
    async def subscribe(self, connection: Connection) -> None:
        """Ask for the book and the trades. It is called for each new connection, so forget the last one's state."""

    @abstractmethod
    def read(self, message: Any) -> None:
        """Write one message into `market`."""

    def digest(self, message: Any) -> Any:
        """Return what `read` is to be given. Slow work belongs here: see `Connection.read_with`."""
        return message

    async def serve(self, connection: Connection) -> None:
        live = asyncio.Event()

        def read(message: Any) -> None:
            self.read(message)
            if not live.is_set() and self.market.book.live:
                live.set()
                self.up()

        connection.read_with(read, self.digest)
        await self.subscribe(connection)
        await wait_for(live, self.timing.first_data)
        if not live.is_set():
            raise OutcomeUnknown(f"no book came within {self.timing.first_data:g} s")


class RawAccountWatch(AccountWatch):
    @abstractmethod
    async def subscribe(self, connection: Connection) -> None:
        """Log in and subscribe. Return only when the venue has confirmed every subscription."""

    @abstractmethod
    def read(self, message: Any) -> None:
        """Tell `listener` what one message says of spot orders, fills and balances."""

    async def serve(self, connection: Connection) -> None:
        connection.read_with(self.read)
        await self.subscribe(connection)
        self.up()
