"""Fills that were stored with wrong numbers are corrected from the venue's history."""

import shutil
from decimal import Decimal as D

import msgspec
from msgspec.structs import replace

from terminal.core.numbers import SECOND
from tests.support.basics import until
from tests.support.desk import add_account, connect, open_desk
from tests.support.journal import stored_journal
from tests.support.sim import terms

HOUR = 3600 * SECOND


async def test_wrong_fills_of_format_1_are_corrected_however_far_the_journal_had_read(sim, home):
    async with open_desk() as desk:
        session = await connect(desk, sim)
        await session.trading.place(terms("BTC-USDT", "buy", "0.001"))
        [right] = await until(lambda: session.ledger.fills)
    shutil.rmtree(home)
    wrong = replace(right, value=right.value * 2, fee=-right.fee)
    with stored_journal(home, 1) as old:
        row = ("phemex", wrong.pair, wrong.order_id, wrong.id, wrong.time, msgspec.json.encode(wrong).decode())
        old.execute("INSERT INTO fills VALUES (NULL, ?, ?, ?, ?, ?, ?)", row)
        old.execute("INSERT INTO synced VALUES ('phemex', 'BTC-USDT', ?, 0)", (right.time + HOUR,))

    async with open_desk() as desk:
        session = await desk.build(add_account(desk, sim))  # not started, so that nothing reads the history yet
        await session.open()
        positions = session.positions
        assert (await until(lambda: positions.by_pair.get("BTC-USDT"))).cost == wrong.value
        await session.reconciler.history("BTC-USDT")
        await until(lambda: positions.by_pair["BTC-USDT"].cost == right.value)
        assert positions.by_pair["BTC-USDT"].size == D("0.000999")
        assert session.ledger.fills == (await desk.journal.load("phemex"))[1] == [right]
        await session.close()
