"""Seeds each of the demo's markets once and then copies it, since seeding nine is most of what a short test costs.

A copy makes the orders in its queues when they are first needed. Most tests trade on one market, or on none.
"""

from copy import copy
from functools import cache, cached_property
from itertools import count

from terminal.sim.crowd import Traders
from terminal.sim.market import Queues, Resting
from terminal.sim.records import Trade

draw = Traders.seed
_drawn = {}


def _made_on_first_use(kind, name):
    """An object that lacks that attribute gets it from its `make`."""
    attribute = cached_property(lambda self: self.make())
    attribute.__set_name__(kind, name)
    setattr(kind, name, attribute)


_made_on_first_use(Queues, "queues")
_made_on_first_use(Traders, "_expiries")


class _Seeded:
    def __init__(self, traders):
        market, start = traders._market, traders._market.time
        draw(traders)
        serials = {each: serial for _, serial, each in traders._expiries}
        self.quotes = {serial: (each.side, each.price, each.left) for each, serial in serials.items()}
        self.expiries = [(end, serial) for end, serial, _ in traders._expiries]
        self.sides = [
            (copy(side._ranks), copy(side.sizes), {at: [serials[each] for each in q] for at, q in side.queues.items()})
            for side in (market.bids, market.asks)
        ]
        self.trades = [(each.time - start, each.side, each.price, each.size) for each in market.trades]
        self.sequence, self.random = market.sequence, traders._random.getstate()

    def copy_to(self, traders):
        market, engine = traders._market, traders._engine
        resting = cache(lambda serial: Resting(*self.quotes[serial]))
        for side, (ranks, sizes, queues) in zip((market.bids, market.asks), self.sides, strict=True):
            side._ranks, side.sizes = copy(ranks), copy(sizes)
            side.make = lambda queues=queues: {price: list(map(resting, queue)) for price, queue in queues.items()}
            del side.queues
        traders.make = lambda: [(end, serial, resting(serial)) for end, serial in self.expiries]
        del traders._expiries
        traders._serial = count(len(self.quotes))
        traders._random.setstate(self.random)
        for offset, *rest in self.trades:
            market.record(Trade(next(engine.trade_ids), market.time + offset, *rest))
        market.sequence, market.time = self.sequence, engine.now()


def copy_or_draw(traders):
    key = traders._market.pair, traders._random.getstate()
    if seeded := _drawn.get(key):
        seeded.copy_to(traders)
    else:
        _drawn[key] = _Seeded(traders)
