from decimal import Decimal

from msgspec.structs import replace

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.orders import Order, OrderState
from terminal.core.queue import SETTLE, Place, Queues
from terminal.core.tape import Trade
from tests.support.basics import BTC
from tests.support.sim import terms

ONE = 10**8


def sold(price, size):
    return Trade(0, Side.SELL, price, size)


def test_only_takers_at_or_through_the_price_shorten_the_queue():
    place = Place(Side.BUY, 100, 10, 0)
    for trade in (sold(101, 5), Trade(0, Side.BUY, 100, 5), sold(100, 3)):
        place.on_trade(trade)
    assert place.ahead == 7
    place.on_trade(sold(99, 1))
    assert place.ahead == 0

    place = Place(Side.SELL, 100, 10, 0)
    place.on_trade(Trade(0, Side.BUY, 99, 50))
    assert place.ahead == 10
    place.on_trade(Trade(0, Side.BUY, 100, 50))
    assert place.ahead == 0


def test_the_level_caps_it_and_those_who_join_later_stand_behind():
    place = Place(Side.BUY, 100, 10, 0)
    place.on_level(25, 1)
    assert place.ahead == 10
    place.on_level(4, 2)
    assert place.ahead == 4
    place.on_level(4, SETTLE)
    place.on_level(4, 2 * SETTLE)
    place.on_level(30, 3 * SETTLE)
    assert place.ahead == 4


def test_a_trade_that_reaches_the_book_before_the_tape_counts_once():
    place = Place(Side.BUY, 100, 10, 0)
    place.on_level(7, SETTLE)
    place.on_trade(sold(100, 3))
    place.on_level(7, 3 * SETTLE)
    assert place.ahead == 7


def test_an_order_is_followed_from_entry_through_a_move_to_its_first_fill():
    market = Market(BTC)
    market.book.snapshot([(100 * ONE, 5 * ONE), (99 * ONE, 8 * ONE)], [(101 * ONE, ONE)], 0, edges=(99 * ONE, None))
    market.tape.add([sold(100 * ONE, 4 * ONE)])
    queues = Queues(market)
    order = Order(key="a", terms=terms("BTC-USDT", "buy", 2, 100), created=0)
    beyond = Order(key="b", terms=terms("BTC-USDT", "buy", 2, 98), created=0)
    stop = Order(key="c", terms=terms("BTC-USDT", "buy", 2, 100, stop=102, type="stop-limit"), created=0)

    def ahead():
        queues.update([order, beyond, stop], 0)
        return queues.ahead(order) / ONE

    assert ahead() == 5
    assert queues.ahead(beyond) is None
    assert queues.ahead(stop) is None
    order.id, order.state = "1", OrderState.OPEN
    market.book.update([(100 * ONE, 20 * ONE)], [], 0)
    market.tape.add([sold(100 * ONE, ONE)])
    assert ahead() == 4

    order.terms = replace(order.terms, price=Decimal(99))
    market.book.update([(99 * ONE, 10 * ONE)], [], 0)
    assert ahead() == 8
    order.filled = Decimal(1)
    assert ahead() == 0
    queues.update([], 0)
    assert queues.ahead(order) is None
