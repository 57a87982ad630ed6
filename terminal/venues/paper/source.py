"""All that a paper account knows of the real venue: its market data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from terminal.core.candles import Candle
from terminal.core.capabilities import Capabilities
from terminal.core.instrument import Instrument
from terminal.core.market import Market
from terminal.core.orders import Balance, Fill, Report
from terminal.venues.config import Config, Credentials
from terminal.venues.contract import Listener, Playback, Venue
from terminal.venues.transport.clock import Clock
from terminal.venues.transport.health import Health


class Source(Protocol):
    """The public half of `Connector`. A private call on it does not pass the type check."""

    capabilities: Capabilities
    clock: Clock
    playback: Playback | None

    async def sync_clock(self) -> bool: ...
    async def instruments(self) -> list[Instrument]: ...
    def start(self) -> None: ...
    def reconnect(self) -> None: ...
    async def close(self) -> None: ...
    def health(self) -> Health: ...
    def watch(self, instrument: Instrument) -> Market: ...
    def unwatch(self, instrument: Instrument) -> None: ...
    def watch_tickers(self, wanted: bool) -> None: ...
    def watch_candles(self, market: Market, interval: int, wanted: bool) -> None: ...
    async def candles(self, instrument: Instrument, interval: int, before: int | None = None) -> list[Candle]: ...


def connect_public(venue: Venue, config: Config, listener: Listener) -> Source:
    """It gets no credential but those that market data needs, so it can sign nothing."""
    public = {field.slot: getattr(config.credentials, field.slot) for field in venue.credentials if field.public}
    return venue.connect(replace(config, credentials=Credentials(**public), storage=None), _PublicListener(listener))


class _PublicListener:
    def __init__(self, listener: Listener) -> None:
        self.on_ticker, self.on_notice, self.on_denied = listener.on_ticker, listener.on_notice, listener.on_denied

    def on_report(self, report: Report) -> None: ...
    def on_fill(self, fill: Fill) -> None: ...
    def on_balances(self, balances: Sequence[Balance]) -> None: ...
    def on_private(self, up: bool) -> None: ...
