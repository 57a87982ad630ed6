import random
from dataclasses import replace
from decimal import Decimal as D
from fractions import Fraction
from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from terminal.core.instrument import Side
from terminal.core.orders import Fill
from terminal.core.positions import STRIDE, Tally
from terminal.core.valuation import Valuation
from tests.support.basics import BTC

_numbers = count(1)


def fill(side, quantity, price, fee="0", currency="USDT"):
    """Each is later than the one before."""
    number, quantity, price = next(_numbers), D(quantity), D(price)
    numbers = {"price": price, "quantity": quantity, "value": price * quantity, "fee": D(fee), "time": number}
    return Fill(id="1", order_id=str(number), pair="BTC-USDT", side=Side(side), fee_currency=currency, **numbers)


def position(*fills):
    tally = Tally("BTC-USDT")
    for each in fills:
        tally.add(each)
    return tally.advance(len(fills))


@pytest.mark.parametrize(
    ("fills", "size", "average", "realised"),
    [
        ([("buy", 1, 100), ("buy", 3, 200)], "4", "175", "0"),
        ([("buy", 1, 100), ("buy", 3, 200), ("sell", 1, 300)], "3", "175", "125"),
        ([("buy", 2, 100, 4), ("sell", 1, 110, 1)], "1", "102", "7"),
        ([("buy", 1, 100, "0.2", "BTC")], "0.8", "125", "0"),
        ([("buy", 1, 100, "0.2", "BTC"), ("sell", "0.8", 150, 2)], "0", None, "18"),
        ([("buy", 2, 100), ("sell", 1, 120, "0.1", "BTC")], "0.9", "100", "10"),
        ([("buy", 1, 100, "-1")], "1", "99", "0"),  # a rebate
        ([("sell", 2, 100, 2)], "-2", "99", "0"),  # of coins from before the journal
        ([("sell", 2, 100, 2), ("buy", 1, 90)], "-1", "99", "9"),
        ([("buy", 1, 100), ("sell", 3, 110, 3)], "-2", "109", "9"),
        ([("buy", 3, 100, 1), ("sell", 1, 100), ("sell", 2, 100)], "0", None, "-1"),  # thirds leave no residue
    ],
)
def test_worked_examples(fills, size, average, realised):
    found = position(*(fill(*each) for each in fills))
    assert (found.size, found.average, found.realised) == (D(size), average and D(average), D(realised))


def test_a_fee_in_a_third_currency_is_listed_and_not_guessed():
    found = position(fill("buy", 1, 100, "0.5", "BNB"), fill("buy", 1, 100, "0.25", "BNB"), fill("buy", 1, 100, 3))
    assert (found.average, found.unrealised(D(110)), found.other_fees) == (101, 27, {"BNB": D("0.75")})


_amounts = st.decimals("0.01", "50", places=2)
_fees = st.decimals("0", "0.009", places=3)


@given(st.lists(st.tuples(st.sampled_from(Side), _amounts, _amounts, _fees, st.sampled_from(["BTC", "USDT"]))))
def test_profit_is_what_the_two_balances_gained(trades):
    base = quote = Fraction(0)
    for side, quantity, price, fee, currency in trades:
        signed = Fraction(quantity) * (1 if side is Side.BUY else -1)
        base += signed - Fraction(fee) * (currency == "BTC")
        quote -= signed * Fraction(price) + Fraction(fee) * (currency == "USDT")
    found = position(*(fill(*each) for each in trades))
    assert found.size == base
    assert round(found.realised + found.unrealised(D(7)), 40) == quote + base * 7


def test_late_and_repeated_fills_come_to_the_same():
    chance = random.Random(5)
    fills = [fill(chance.choice(list(Side)), chance.randint(1, 9), chance.randint(90, 110)) for _ in range(3 * STRIDE)]
    arriving = fills + fills[::7]
    chance.shuffle(arriving)
    tally = Tally("BTC-USDT")
    for each in arriving:
        tally.add(each)
        tally.advance(chance.randint(0, 2 * STRIDE))
    assert tally.advance(len(fills)) == position(*fills)


def test_nothing_is_published_before_every_fill_is_in_it():
    tally = Tally("BTC-USDT")
    for _ in range(3):
        tally.add(fill("buy", 1, 100))
    assert tally.advance(2) is None
    assert tally.advance(2).size == 3


def test_a_value_is_direct_inverse_or_over_one_currency_and_otherwise_unknown():
    prices = {"BTC-USDT": 50_000, "BTC-EUR": 40_000, "ETH-BTC": D("0.05"), "ETH-USDT": None, "ODD-ETH": 2, "NIL-EUR": 0}
    instruments = [replace(BTC, base=pair.split("-")[0], quote=pair.split("-")[1]) for pair in prices]
    rate = Valuation(instruments, lambda pair: prices[pair] and D(prices[pair])).rate
    assert rate("USDT", "USDT") == (1, ())
    assert rate("BTC", "USDT") == (50_000, ("BTC-USDT",))
    assert rate("USDT", "BTC") == (D("0.00002"), ("BTC-USDT",))
    assert rate("EUR", "USDT") == (D("1.25"), ("BTC-EUR", "BTC-USDT"))
    assert rate("ETH", "USDT") == (2500, ("ETH-BTC", "BTC-USDT"))  # its own market has no price
    assert rate("ODD", "USDT") is rate("NIL", "EUR") is rate("USDC", "USDT") is None
