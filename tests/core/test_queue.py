import random
from decimal import Decimal
from itertools import product

from msgspec.structs import replace

from terminal.core.instrument import Side
from terminal.core.market import Market
from terminal.core.orders import Order, OrderState
from terminal.core.queue import SETTLE, SWEEP, Place, Queues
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
        queues.follow([order, beyond, stop])
        queues.update(0)
        return queues.ahead([order.key]) / ONE

    assert ahead() == 5
    assert queues.ahead([beyond.key, stop.key]) is None
    order.id, order.state = "1", OrderState.OPEN
    market.book.update([(100 * ONE, 20 * ONE)], [], 0)
    market.tape.add([sold(100 * ONE, ONE)])
    assert ahead() == 4

    order.terms = replace(order.terms, price=Decimal(99))
    market.book.update([(99 * ONE, 10 * ONE)], [], 0)
    assert ahead() == 8
    order.filled = Decimal(1)
    assert ahead() == 0
    queues.follow([])
    assert queues.ahead([order.key]) is None


def test_many_orders_have_the_places_that_each_would_have_by_itself():
    market, chance = Market(BTC), random.Random(1)
    prices = {Side.BUY: range(91, 101), Side.SELL: range(101, 111)}
    market.book.snapshot(*([(price * ONE, 50 * ONE) for price in prices[side]] for side in (Side.BUY, Side.SELL)), 0)
    queues, orders, alone = Queues(market), [], {}
    for now in range(0, 80 * SWEEP, SWEEP):
        side = chance.choice(list(Side))
        change = [(chance.choice(prices[side]) * ONE, chance.randint(10, 60) * ONE)]
        market.book.update(*((change, []) if side is Side.BUY else ([], change)), 0)
        trades = [Trade(0, chance.choice(list(Side)), round(chance.gauss(100.5, 2)) * ONE, ONE) for _ in range(3)]
        market.tape.add(trades)
        for trade, place in product(trades, alone.values()):
            place.on_trade(trade)
        if chance.random() < 0.4:
            price = chance.choice(prices[side])
            orders.append(Order(key=str(now), id=str(now), terms=terms("BTC-USDT", side, 2, price), created=0))
            alone[str(now)] = Place(side, price * ONE, market.book.size_at(side, price * ONE), now)
            queues.follow(orders)
        queues.update(now)
        for key, place in alone.items():
            place.on_level(market.book.size_at(place.side, place.price) - 2 * ONE, now)
            assert queues.ahead([key]) == place.ahead
    assert len({place.ahead for place in alone.values()}) > 5
