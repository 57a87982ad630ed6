from dataclasses import replace
from decimal import Decimal as D

import pytest

from terminal.core.instrument import Side
from terminal.core.orders import Balance
from terminal.core.wallet import Insufficient, Wallet
from tests.support.basics import BTC

BUY, SELL = Side


def test_a_buy_pays_its_fee_in_base_rounded_up():
    """The figures of a real Phemex fill: 30100 units bought, and a fee of 31."""
    wallet = Wallet({"USDT": D(100)})
    settled = wallet.settle("a", BTC, BUY, D("41387.63"), D("0.000301"), maker=False)
    assert settled == (D("12.45767663"), D("0.00000031"), "BTC")
    assert wallet.balances() == [Balance("USDT", D("87.54232337")), Balance("BTC", D("0.00030069"))]


def test_a_fee_rounds_at_its_currencys_scale():
    wallet = Wallet({"USDT": D(100)}, {"BTC": 2})
    assert wallet.settle("a", BTC, BUY, D(1), D(11), maker=True).fee == D("0.02")


def test_a_sell_pays_in_quote_at_the_makers_or_takers_rate():
    wallet, pair = Wallet({"BTC": D(2)}), replace(BTC, maker_fee=D("0.0002"))
    assert wallet.settle("a", pair, SELL, D(1000), D(1), maker=True) == (1000, D("0.2"), "USDT")
    assert wallet.settle("b", pair, SELL, D(1000), D(1), maker=False) == (1000, 1, "USDT")
    assert wallet.balance("USDT").free == D("1998.8")


def test_a_lock_shrinks_with_fills_and_a_better_price_is_refunded():
    wallet = Wallet({"USDT": D(1000)})
    wallet.lock("a", BTC, BUY, D(10), D(1000))
    wallet.settle("a", BTC, BUY, D(90), D(4), maker=False, left=D(6), left_value=D(600))
    assert wallet.balance("USDT") == Balance("USDT", D(40), D(600))
    wallet.release("a")
    wallet.release("a")
    assert wallet.balance("USDT") == Balance("USDT", D(640))


def test_a_refusal_names_the_amounts_and_changes_nothing():
    wallet = Wallet({"BTC": D(3)})
    wallet.lock("a", BTC, SELL, D(1), D(0))
    wallet.lock("b", BTC, SELL, D(1), D(0))
    with pytest.raises(Insufficient, match=r"needs 2\.5 BTC, and 2 is free"):
        wallet.lock("a", BTC, SELL, D("2.5"), D(0))
    with pytest.raises(Insufficient):
        wallet.settle("c", BTC, SELL, D(1), D(2), maker=False)
    with pytest.raises(Insufficient):
        wallet.deposit("BTC", D(-2))
    assert wallet.balances() == [Balance("BTC", D(1), D(2))]


def test_a_fee_in_quote_is_locked_on_top_of_a_buy():
    wallet = Wallet({"USDT": D(1001)}, fee_in_quote=True)
    wallet.lock("a", BTC, BUY, D(1), D(1000))
    assert wallet.balance("USDT").free == 0
    assert wallet.settle("a", BTC, BUY, D(1000), D(1), maker=False) == (1000, 1, "USDT")
    assert wallet.balances() == [Balance("USDT", D(0)), Balance("BTC", D(1))]


def test_rounding_each_fill_up_never_overdraws():
    wallet = Wallet({"USDT": D("3.01")}, {"USDT": 2}, fee_in_quote=True)
    wallet.lock("a", BTC, BUY, D(3), D(3))
    fees = [wallet.settle("a", BTC, BUY, D(1), D(1), maker=True, left=D(n), left_value=D(n)).fee for n in (2, 1, 0)]
    assert sum(fees) == D("0.01")
    assert wallet.balances() == [Balance("USDT", D(0)), Balance("BTC", D(3))]
