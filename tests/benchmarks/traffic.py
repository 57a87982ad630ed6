"""A seeded, endless storm on one market, as Phemex frames."""

import random
from itertools import cycle, islice

from terminal.core.numbers import SECOND
from terminal.sim.catalogue import LISTINGS

TRADE_EVERY = 20  # frames
HALF_CYCLE = 10_000  # frames, after which the same changes are undone in reverse
NEAR = 40  # the mean distance of a change from the spread, in levels
ANYWHERE = 0.1  # the share of changes that fall at any depth

_BOOK = '{"book":{"asks":%s,"bids":%s},"depth":0,"sequence":%%d,"symbol":"%s","timestamp":%%d,"type":"%s"}'
_TRADE = '{"sequence":%%d,"symbol":"%s","trades":[[%%d,"%s",%d,%d]],"type":"incremental"}'


class Traffic:
    """Each frame is a template that takes a sequence number and a time, so that sending costs next to nothing."""

    def __init__(self, pair, levels):
        listing = next(each for each in LISTINGS if each.instrument.pair == pair)
        instrument = listing.instrument
        self.symbol, self.price = f"s{instrument.base}{instrument.quote}", listing.price
        self.sent = 0
        self._random, self._levels = random.Random(1), levels
        self._tick, self._lot, self._clip = instrument.tick_units, instrument.size_units(instrument.lot), listing.clip
        self._gap = self._tick * max(1, listing.price // self._tick // 250_000)
        self._start = [{self._level(side, 0, at): self._size() for at in range(levels)} for side in (0, 1)]
        self._steps = self._make_steps()
        self._frames = cycle([self._template(step) for step in self._steps])

    def take(self, count):
        self.sent += count
        return islice(self._frames, count)

    @property
    def trades(self):
        return self.sent // TRADE_EVERY

    def book(self):
        """Bids and asks, best first, after what has been taken."""
        sides = [dict(side) for side in self._start]
        for step in self._steps[: self.sent % len(self._steps)]:
            for side, price, size in step if isinstance(step, list) else ():
                sides[side][price] = size
        bids, asks = (sorted([price, size] for price, size in side.items() if size) for side in sides)
        return bids[::-1], asks

    def snapshot(self):
        return self._book_frame(*self.book(), "snapshot")

    def klines(self, count, now):
        """The newest minutes, oldest first. The forming one grows with the storm."""
        newest, price, rows = now // SECOND // 60 * 60, self.price, []
        walk = random.Random(2)
        for age in range(count):
            close, price = price, price + walk.randint(-80, 80) * self._gap
            low, high = min(price, close) - 10 * self._gap, max(price, close) + 10 * self._gap
            volume = (walk.randint(1000, 90_000) + (0 if age else self.trades)) * self._lot
            rows.append([newest - age * 60, 60, price, price, high, low, close, volume, 0])
        return rows[::-1]

    def _level(self, side, middle, distance):
        return self.price + (middle + distance + 1 if side else middle - distance) * self._gap

    def _size(self):
        return max(1, round(self._clip * self._random.lognormvariate(-0.5, 1))) * self._lot

    def _make_steps(self):
        """A list of (side, price, size) for an update, and a tuple for a trade."""
        chance, sides = self._random, [dict(side) for side in self._start]
        middle, middles, done, undone = 0, [], [], []
        for _ in range(HALF_CYCLE - HALF_CYCLE // TRADE_EVERY):
            changes = {}
            if chance.random() < 0.02:  # the best level is taken, and the price moves
                side = chance.getrandbits(1)
                changes[side, self._level(side, middle, 0)] = 0
                middle += 1 if side else -1
            for _ in range(chance.randint(1, 3)):
                side, anywhere = chance.getrandbits(1), chance.random() < ANYWHERE
                distance = chance.randrange(self._levels) if anywhere else int(chance.expovariate(1 / NEAR))
                price = self._level(side, middle, distance)
                changes[side, price] = 0 if sides[side].get(price) and chance.random() < 0.5 else self._size()
            undone.append([(side, price, sides[side].get(price, 0)) for side, price in changes])
            done.append([(side, price, size) for (side, price), size in changes.items()])
            middles.append(middle)
            for side, price, size in done[-1]:
                sides[side][price] = size
        steps = []
        for update, middle in zip(done + undone[::-1], middles + middles[::-1], strict=True):
            steps.append(update)
            if len(steps) % TRADE_EVERY == TRADE_EVERY - 1:
                side = chance.getrandbits(1)
                steps.append(("Buy" if side else "Sell", self._level(side, middle, 0), self._size()))
        return steps

    def _template(self, step):
        if isinstance(step, tuple):
            return (_TRADE % (self.symbol, *step)).encode()
        bids, asks = ([[price, size] for side, price, size in step if side == wanted] for wanted in (0, 1))
        return self._book_frame(bids, asks, "incremental")

    def _book_frame(self, bids, asks, kind):
        return (_BOOK % (asks, bids, self.symbol, kind)).replace(" ", "").encode()
