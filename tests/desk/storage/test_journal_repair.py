"""A damaged or emptied journal is noticed, and as much as possible of it comes back."""

import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal as D

import pytest

from terminal.core.instrument import Side
from terminal.core.orders import Fill
from terminal.desk.storage.journal import backups
from tests.support.desk import open_desk, told
from tests.support.journal import stored_journal


def fill(number):
    amounts = {"price": D(64000 + number), "quantity": D(1), "value": D(64000 + number), "fee": D(0)}
    return Fill(id=f"f{number}", order_id="7", pair="A-B", side=Side.BUY, fee_currency="B", time=number + 1, **amounts)


async def store(numbers, account="a"):
    async with open_desk() as desk:
        for number in numbers:
            desk.journal.put_fill(account, fill(number))


async def stored(desk, account="a"):
    await desk.journal.verify()
    return sorted([each.time - 1 async for page in desk.journal.fills(account) for _, each in page])


def change_a_digit(path):
    path.write_bytes(path.read_bytes().replace(b'"price":"64001"', b'"price":"94001"'))


def delete_rows(path):
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("DELETE FROM fills")


def zero_a_page(path):
    data = bytearray(path.read_bytes())
    start = data.index(b'"price":"64150"') // 4096 * 4096
    data[start : start + 4096] = bytes(4096)
    path.write_bytes(data)


DAMAGES = [change_a_digit, delete_rows, zero_a_page, lambda path: path.write_bytes(b""), lambda path: path.unlink()]


@pytest.mark.parametrize("damage", DAMAGES, ids=["digit", "rows", "page", "emptied", "missing"])
async def test_what_a_backup_has_comes_back(home, damage):
    await store(range(300))
    damage(home / "journal.sqlite")
    async with open_desk() as desk:
        assert await stored(desk) == list(range(300))
        assert told(desk, "came from a backup")
        assert told(desk, "Nothing is lost") == (damage is change_a_digit)
    async with open_desk() as desk:
        assert (len(await stored(desk)), list(desk.notices.recent)) == (300, [])


async def test_without_a_backup_the_readable_rows_are_kept_and_the_rest_is_named(home):
    await store(range(300))
    shutil.rmtree(home / "backups")
    change_a_digit(home / "journal.sqlite")
    async with open_desk() as desk:
        assert await stored(desk) == [0, *range(2, 300)]
        assert told(desk, "Not recovered: 1 of its fills")
        assert [loss.id for loss in (await desk.journal.coverage("a")).losses] == ["f1"]
        desk.journal.put_fill("a", fill(1))
        assert (await desk.journal.coverage("a")).losses == []


async def test_the_rows_beyond_a_damaged_page_are_read(home):
    await store(range(300))
    shutil.rmtree(home / "backups")
    zero_a_page(home / "journal.sqlite")
    async with open_desk() as desk:
        kept = await stored(desk)
        assert 270 < len(kept) < 300
        assert {0, 299} <= set(kept)
        assert told(desk, "whatever else it held")


async def test_a_damaged_row_of_format_1_costs_that_row_alone(home):
    with stored_journal(home, 1) as db:
        db.execute("UPDATE fills SET json = replace(json, '{', '|')")
    async with open_desk() as desk:
        orders, fills, synced = await desk.journal.load("a1")
        assert ([order.key for order in orders], fills, synced) == (["c1"], [], {"BTC-USDT": (5, -2)})
        assert told(desk, "Not recovered: 1 of its fills")


async def test_another_process_goes_on_with_the_repaired_file(home):
    await store(range(3))
    change_a_digit(home / "journal.sqlite")
    async with open_desk() as window, open_desk() as command:
        await window.journal.orders("a")
        await command.journal.verify()
        window.journal.put_fill("a", fill(3))
        await window.journal.flush()
        assert await stored(command) == [0, 1, 2, 3]


async def test_what_is_erased_does_not_come_back(home):
    await store(range(3), "paper")
    async with open_desk() as desk:
        await desk.journal.erase("paper")
    (home / "journal.sqlite").unlink()
    async with open_desk() as desk:
        assert await stored(desk, "paper") == []


async def test_backups_rotate_by_day(home, monkeypatch):
    for day in range(1, 8):
        monkeypatch.setattr(backups, "today", lambda day=day: f"2026-01-0{day}")
        await store([day])
    assert sorted(path.name for path in (home / "backups").iterdir()) == [
        f"journal-2026-01-0{day}.sqlite" for day in (4, 5, 6, 7)
    ]
