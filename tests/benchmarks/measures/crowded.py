"""A window with very many orders, drawings or fills in it."""

import random
import time
from decimal import Decimal
from itertools import cycle, islice
from typing import get_args

import msgspec

from terminal.core.drawings import ONE_POINT, Color, Drawing, Tool
from terminal.core.instrument import Side
from terminal.core.numbers import MILLISECOND, SECOND
from terminal.core.orders import Fill
from terminal.desk.storage.drawings import SavedDrawings
from terminal.desk.storage.journal.queries import JournalDb
from tests.benchmarks.remote import PAIR
from tests.benchmarks.rows import Row, at_most, ratio
from tests.benchmarks.stage import Failed
from tests.benchmarks.traffic import Traffic

DRAWINGS, FILLS = 500, 100_000


def crowded(stage):
    found = stage.scenario("crowded.orders")
    plain = found["no orders"]
    return found, [
        *(
            ratio(f"1,000 orders in view against 100: {name}", costs["1000"], costs["100"], 2, " ms")
            for name, costs in found["orders"].items()
        ),
        Row(
            "A chart with no orders: a new price", "", f"{plain['price']:.1f} ms; all anew {plain['anew']:.1f} ms", None
        ),
    ]


def drawings(stage):
    home = stage.home()
    (home / "drawings.json").write_bytes(msgspec.json.encode(SavedDrawings(_drawings())))
    with stage.feeder() as addresses:
        found = stage.window(home, "scenarios", "crowded.drawings", addresses)
    if (found["drawings"], found["studies"]) != (DRAWINGS, 10):
        raise Failed(f"{found['drawings']} drawings and {found['studies']} studies were in view")
    return found, _gaps("500 drawings and ten studies", found["steps"])


def review(stage):
    home = stage.home()
    db = JournalDb(home / "journal.sqlite")
    db.write([], (("benchmark", fill) for fill in _fills()), {})
    db.close()
    with stage.feeder() as addresses:
        found = stage.window(home, "scenarios", "crowded.review", addresses)
    if found["fills"] != FILLS:
        raise Failed(f"the review holds {found['fills']} fills of {FILLS}")
    return found, _gaps("A review of 100,000 fills", found["steps"])


def _gaps(what, steps):
    def worst(title, figure, limit):
        step = max(steps, key=lambda name: steps[name][figure])
        row = at_most(title, steps[step][figure], limit, " ms", step)
        return row if limit else row._replace(target="", met=None)

    return [worst(f"{what}: longest paint gap", "gap", 50), worst("  longest stall of the event loop", "stall", 0)]


def _drawings():
    """Of every tool and colour, a third with text, all over the last hour's candles."""
    now, chance, made = time.time_ns(), random.Random(4), []
    closes = [Decimal(row[6]).scaleb(-8) for row in Traffic(PAIR, 1).klines(60, now)]

    def point():
        return now // MILLISECOND - chance.randrange(3_600_000), chance.choice(closes) + chance.randint(-9, 9)

    for number, tool in enumerate(islice(cycle(get_args(Tool)), DRAWINGS)):
        (at, price), (end_time, end_price) = point(), (None, None) if tool in ONE_POINT else point()
        text = f"Drawing {number}" if tool == "note" or number % 3 == 0 else ""
        ends = {"time": at, "price": price, "end_time": end_time, "end_price": end_price}
        made.append(Drawing(pair=PAIR, tool=tool, text=text, color=chance.choice(get_args(Color)), **ends))
    return made


def _fills():
    """One every five minutes until now. Each buy is sold by the next, which makes the most round trips."""
    first = time.time_ns() - FILLS * 300 * SECOND
    for number in range(FILLS):
        price, size = Decimal(64_000 + number * 7919 % 2000), Decimal("0.001") * (1 + number // 2 % 7)
        yield Fill(
            id=str(number),
            order_id=f"order-{number}",
            pair=PAIR,
            side=Side.SELL if number % 2 else Side.BUY,
            price=price,
            quantity=size,
            value=price * size,
            fee=price * size / 1000,
            fee_currency="USDT",
            time=first + number * 300 * SECOND,
        )


MEASURES = crowded, drawings, review
