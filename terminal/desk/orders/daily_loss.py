"""The daily loss limit: whether the day's realised loss has, at any moment, been as large as the account allows."""

import asyncio
from bisect import bisect_left
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from terminal.core.days import day_of, midnight
from terminal.core.errors import Refused
from terminal.core.ledger import Ledger
from terminal.core.notation import written
from terminal.core.numbers import SECOND, ZERO, plain
from terminal.core.round_trips import Result
from terminal.desk.markets.feeds import Feeds
from terminal.desk.markets.limit_prices import LimitPrices
from terminal.desk.notices import AccountNotices, Topic
from terminal.desk.orders.reconcile import Reconciler
from terminal.desk.orders.trip_history import SLICE, TripHistory
from terminal.desk.storage.journal.file import JournalError
from terminal.desk.storage.journal.journal import Journal
from terminal.desk.storage.loss_marks import LossMarks
from terminal.desk.storage.settings import Settings
from terminal.venues.errors import VenueError

LOOK = 0.25  # seconds between looks for a new fill, a new day or a new limit
_time = attrgetter("time")


class Allowance(NamedTuple):
    """What may be lost on one day."""

    most: Decimal
    currency: str
    day: date
    utc: bool


class _Standing(NamedTuple):
    allowance: Allowance | None = None
    reached: int | None = None  # when
    problem: str = ""  # why it is not known whether it is


class _UnknownError(Exception):
    """Its text is for the user."""


class DailyLoss:
    def __init__(
        self,
        feeds: Feeds,
        ledger: Ledger,
        journal: Journal,
        marks: LossMarks,
        reconciler: Reconciler,
        prices: LimitPrices,
        settings: Callable[[], Settings],
        doubt: Callable[[], str],
        post: AccountNotices,
    ) -> None:
        """While there is a `doubt`, the venue may have fills that the journal has not heard of."""
        self._feeds, self._ledger, self._journal, self._marks = feeds, ledger, journal, marks
        self._reconciler, self._prices, self._settings = reconciler, prices, settings
        self._doubt, self._post = doubt, post
        self._history: TripHistory | None = None
        self._standing = _Standing()
        self._asked = False  # the venue has been asked for the fills that were made before this session
        self._updating = asyncio.Lock()

    @property
    def reached(self) -> bool:
        return self._standing.reached is not None and self._standing.allowance == self._allowance()

    def check(self, *, final: bool) -> None:
        """For an entry. Raises Refused. Only a `final` check, which follows `update`, refuses for want of facts."""
        allowance, standing = self._allowance(), self._standing
        if allowance and self.reached:
            raise Refused(f"Refused by the daily loss limit: {self._verdict()}")
        if allowance and final and (why := standing.problem if standing.allowance == allowance else "it has changed"):
            raise Refused(
                f"Refused by the daily loss limit: it cannot be checked, because {why.rstrip('.')}. "
                "You can still sell and cancel."
            )

    async def update(self, *, ask_in_doubt: bool = True) -> None:
        """Work it out from the journal as it is now, whichever process has written to it."""
        if self._allowance() is None:
            return
        async with self._updating:
            if (allowance := self._allowance()) and not self.reached:
                ask = not self._asked or (ask_in_doubt and bool(self._doubt()))
                try:
                    self._standing = _Standing(allowance, await self._work_out(allowance, ask))
                except (_UnknownError, JournalError) as error:
                    self._standing = _Standing(allowance, None, str(error))

    async def run(self) -> None:
        """Tell the user as soon as it is reached, until this is canceled."""
        seen: object = None
        told: Allowance | None = None
        while True:
            if (now := (self._allowance(), len(self._ledger.fills))) != seen:
                seen = now
                await self.update(ask_in_doubt=False)
            if self.reached and told != self._standing.allowance:
                told = self._standing.allowance
                self._post(Topic.ORDER, f"Daily loss limit: {self._verdict()}", warn=True)
            await asyncio.sleep(LOOK if now[0] else 4 * LOOK)

    def close(self) -> None:
        if self._history:
            self._history.close()

    def _allowance(self) -> Allowance | None:
        settings = self._settings()
        limits, utc = settings.limits_for(self._feeds.account), settings.time_zone == "utc"
        if limits.daily_loss is None:
            return None
        today = day_of(self._feeds.connector.clock.now(), utc=utc)
        return Allowance(limits.daily_loss, limits.daily_loss_currency, today, utc)

    def _verdict(self) -> str:
        allowance, reached, _ = self._standing
        assert allowance and reached is not None
        zone = "UTC" if allowance.utc else "local time"
        when = datetime.fromtimestamp(reached // SECOND, UTC if allowance.utc else None)
        return (
            f"the day's loss reached {written(allowance.most)} {allowance.currency} at {when:%H:%M}. "
            f"Buys are refused until midnight {zone}; you can still sell and cancel."
        )

    async def _work_out(self, allowance: Allowance, ask: bool) -> int | None:
        """When it was reached; None if it has not been."""
        start = midnight(allowance.day, utc=allowance.utc)
        subject = f"{self._feeds.account.id} {start} {plain(allowance.most)} {allowance.currency}"
        results = await self._results(start)
        for time in await asyncio.to_thread(self._marks.times, subject):
            if (at := bisect_left(results, time, key=_time)) < len(results) and results[at].time == time:
                return time  # without that fill, the mark is from before the reset of a paper account
        if ask:
            await self._ask_the_venue()
            results = await self._results(start)
        if (reached := await self._first_breach(results, allowance)) is not None:
            await asyncio.to_thread(self._marks.put, subject, reached)
            return reached
        losses = (await self._journal.coverage(self._feeds.account.id)).losses
        if any((loss.time if loss.account else loss.noticed) >= start for loss in losses):
            raise _UnknownError("damage to the journal may have taken some of today's fills")
        return None

    async def _results(self, start: int) -> list[Result]:
        history = self._history = self._history or TripHistory(self._journal, self._feeds.account.id)
        await self._journal.flush()
        await history.catch_up(self._feeds.instruments)
        days = (each.results[bisect_left(each.results, start, key=_time) :] for each in history.markets.values())
        results = []
        for result in merge(*days, key=_time):
            results.append(result)
            if not len(results) % (4 * SLICE):
                await asyncio.sleep(0)
        return results

    async def _ask_the_venue(self) -> None:
        """A stop may have filled while nothing was listening. Only where coins are held can a loss have been made."""
        assert self._history
        self._asked = False
        pairs = {pair for pair, market in self._history.markets.items() if market.open}
        pairs |= {order.terms.pair for order in (*self._ledger.short.values(), *self._ledger.working.values())}
        for pair in sorted(pairs & self._feeds.instruments.keys()):
            try:
                await self._reconciler.history(pair, orders=False)
            except VenueError as error:
                raise _UnknownError(f"the newest fills of {pair} could not be read: {error}") from None
        self._asked = True

    async def _first_breach(self, results: list[Result], allowance: Allowance) -> int | None:
        total, rates = ZERO, {allowance.currency: Decimal(1)}
        for number, result in enumerate(results, 1):
            if result.amount and result.currency not in rates:
                if (rate := await self._prices.rate(result.currency, allowance.currency)) is None:
                    currency = result.currency or "a fee's unnamed currency"
                    raise _UnknownError(f"no price of {currency} in {allowance.currency} could be read")
                rates[result.currency] = rate
            total += result.amount and result.amount * rates[result.currency]
            if total <= -allowance.most:
                return result.time
            if not number % (4 * SLICE):
                await asyncio.sleep(0)
        return None
