"""Fills as CSV."""

import asyncio
import csv
import io
from datetime import UTC, datetime, timedelta
from pathlib import Path

from terminal.core.numbers import plain
from terminal.core.orders import Fill
from terminal.desk.accounts import Account
from terminal.desk.journal import Journal
from terminal.venues.redact import printable
from terminal.venues.storage import replacing

HEADER = (
    *("time", "account", "pair", "side", "price", "quantity", "value", "fee", "fee_currency"),
    *("liquidity", "order_id", "client_id", "fill_id"),
)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


async def export_fills(journal: Journal, account: Account, path: Path) -> int:
    """Write all of the account's fills, oldest first, and return their number. Raises OSError or JournalError."""
    await journal.flush()
    fills = [fill async for page in journal.fills(account.id) for _, fill in page]
    await asyncio.to_thread(_write, sorted(fills, key=lambda fill: fill.time), account.name, path)
    return len(fills)


def _write(fills: list[Fill], account: str, path: Path) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([HEADER, *(_row(fill, account) for fill in fills)])
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def _row(fill: Fill, account: str) -> list[str]:
    time = (_EPOCH + timedelta(microseconds=fill.time // 1000)).isoformat(timespec="microseconds")
    liquidity = {True: "maker", False: "taker", None: ""}[fill.maker]
    return [
        time.replace("+00:00", "Z"),
        *map(_inert, (account, fill.pair, fill.side)),
        *map(plain, (fill.price, fill.quantity, fill.value, fill.fee)),
        *map(_inert, (fill.fee_currency, liquidity, fill.order_id, fill.client_id, fill.id)),
    ]


def _inert(text: str) -> str:
    """A spreadsheet runs a cell that starts with one of these, and in some locales starts a new cell at a semicolon."""
    pieces = printable(text).split(";")
    return ";".join(f"'{piece}" if piece.lstrip(' "').startswith(tuple("=+-@\uff1d")) else piece for piece in pieces)
