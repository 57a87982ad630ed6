"""Draws each seeded book once and then copies it, since drawing nine is most of what a short test costs."""

from copy import copy
from itertools import accumulate, count, pairwise, starmap

from terminal.sim.crowd import Traders
from terminal.sim.market import Resting

draw = Traders._seed_book
_drawn = {}


class _Side:
    """A side of a book, in a form from which it is rebuilt with no loop in Python."""

    def __init__(self, side):
        self.fields = {name: copy(value) for name, value in vars(side).items() if name != "queues"}
        self.prices = list(side.queues)
        self.quotes = [(each.side, each.price, each.left) for each in _resting(side)]
        self.spans = list(starmap(slice, pairwise(accumulate(map(len, side.queues.values()), initial=0))))

    def copy_to(self, side):
        resting = list(starmap(Resting, self.quotes))
        vars(side).update({name: copy(value) for name, value in self.fields.items()})
        side.queues = dict(zip(self.prices, map(resting.__getitem__, self.spans), strict=True))
        return resting


class _Book:
    def __init__(self, traders):
        market = traders._market
        self.bids, self.asks, self.random = _Side(market.bids), _Side(market.asks), traders._random.getstate()
        self.ends, self.serials, expiring = zip(*traders._expiries, strict=True)
        places = {each: place for place, each in enumerate(_resting(market.bids) + _resting(market.asks))}
        self.places = [places[each] for each in expiring]

    def copy_to(self, traders):
        resting = self.bids.copy_to(traders._market.bids) + self.asks.copy_to(traders._market.asks)
        traders._expiries = list(zip(self.ends, self.serials, map(resting.__getitem__, self.places), strict=True))
        traders._serial = count(len(resting))
        traders._random.setstate(self.random)


def _resting(side):
    return [each for queue in side.queues.values() for each in queue]


def copy_or_draw(traders):
    key = traders._market.pair, traders._random.getstate()
    if book := _drawn.get(key):
        book.copy_to(traders)
    else:
        draw(traders)
        _drawn[key] = _Book(traders)
