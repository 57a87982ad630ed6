"""Paging an account's past orders and fills."""

from collections.abc import Callable
from typing import Any, TypeVar

from terminal.core.candles import DAY, HOUR
from terminal.core.numbers import MILLISECOND
from terminal.venues.binance.api import PAGE, Api
from terminal.venues.errors import OutcomeUnknown
from terminal.venues.transport.rest import reading
from terminal.venues.transport.turns import in_slices
from terminal.venues.transport.wire import MOST_PAGES

T = TypeVar("T")
Row = dict[str, Any]

_SPAN = DAY * 1000  # milliseconds, the longest that one request may cover
_CURSORS = {"allOrders": ("orderId", "orderId"), "myTrades": ("id", "fromId")}  # a row's field, and its parameter


async def read_history(api: Api, path: str, symbol: str, since: int, read: Callable[[object], T]) -> list[T]:
    """Every row from `since` on, oldest first. The first is found by time, and the others follow by id."""
    field, cursor = _CURSORS[path]
    start = max(since, 0) // MILLISECOND

    async def page(**params: int) -> list[Row]:
        return (await api.read(path, {"symbol": symbol, "limit": PAGE, **params}, 20)).decode(list[Row])

    async def first_page() -> tuple[list[Row], bool]:
        """With whether it reaches the present."""
        if not _reaches_now(api, start):  # most accounts have less than a page, which spares a request for each day
            newest = await page()
            if len(newest) < PAGE or min(row["time"] for row in newest) < start:
                return newest, True
        begin = start
        for _ in range(MOST_PAGES):
            rows = await page(startTime=begin, endTime=begin + _SPAN - 1)
            if (last := _reaches_now(api, begin)) or rows:
                return rows, last and len(rows) < PAGE
            begin += _SPAN
        raise OutcomeUnknown("Binance's history does not come to an end")

    with reading():
        rows, complete = await first_page()
        found = {(row[field], row["orderId"]): row for row in rows}
        while not complete:
            known = len(found)
            rows = await page(**{cursor: max(found)[0]})  # not one past it: both sides of a trade can be ours
            found.update(((row[field], row["orderId"]), row) for row in rows)
            complete = len(rows) < PAGE
            if not complete and not known < len(found) < MOST_PAGES * PAGE:
                raise OutcomeUnknown("Binance's history does not come to an end")
        return await in_slices((row for _, row in sorted(found.items()) if row["time"] >= start), read)


def _reaches_now(api: Api, start: int) -> bool:
    return start + _SPAN > api.clock.now() // MILLISECOND + HOUR * 1000
