"""One account's round trips, read from the journal. The account need not be connected."""

import asyncio
from collections.abc import Mapping

from terminal.core.instrument import Instrument
from terminal.core.round_trips import RoundTrips
from terminal.desk.storage.journal.journal import Journal

SLICE = 250  # fills between turns of the event loop: a millisecond or two


class TripHistory:
    """Its `markets` are whole when `catch_up` returns, and until it is called again."""

    def __init__(self, journal: Journal, account_id: str) -> None:
        self.markets: dict[str, RoundTrips] = {}
        self.version = 0
        self.account_id, self._journal = account_id, journal
        self._read = 0  # the number of the last fill that was read
        self._stale = False
        journal.corrections.append(self._on_correction)

    def close(self) -> None:
        if self._on_correction in self._journal.corrections:
            self._journal.corrections.remove(self._on_correction)

    async def catch_up(self, instruments: Mapping[str, Instrument]) -> None:
        """Take in what any process has written since the last call. One call at a time. Raises JournalError."""
        while self._stale or not await self._read_on():
            self._stale, self._read, self.version = False, 0, self.version + 1
            await self.discard()
        for pair, market in self.markets.items():
            if instrument := instruments.get(pair):
                market.set_lot(instrument.lot)
            while not market.whole:
                market.advance(SLICE)
                self.version += 1
                await asyncio.sleep(0)

    async def discard(self) -> None:
        """Empty it in slices: freeing a long history at once would hold up the window."""
        markets, self.markets = self.markets, {}
        for market in markets.values():
            while not market.discard(4 * SLICE):
                await asyncio.sleep(0)

    async def _read_on(self) -> bool:
        """False if the last fill that was read is gone, as after the reset of a paper account."""
        anchor = self._read
        async for page in self._journal.fills(self.account_id, max(0, anchor - 1)):
            if anchor and page[0][0] != anchor:
                return False
            new, anchor = page[bool(anchor) :], 0
            for count, (number, fill) in enumerate(new):
                if count and not count % SLICE:
                    await asyncio.sleep(0)
                if fill.pair not in self.markets:
                    self.markets[fill.pair] = RoundTrips(fill.pair)
                self.markets[fill.pair].add(fill)
                self._read = number
        return not anchor

    def _on_correction(self, account: str) -> None:
        self._stale |= account == self.account_id
