"""One market's ladder, without Qt: it turns the market and the account into frames that can be compared and drawn."""

from decimal import Decimal
from statistics import median_low
from typing import NamedTuple

from terminal.core.book import BookState
from terminal.core.instrument import Side
from terminal.core.managed.sizes import profit_of_leaving
from terminal.core.market import Market
from terminal.core.numbers import decimals
from terminal.core.orders import Order, OrderState, Terms
from terminal.core.positions import Position
from terminal.core.queue import Queues
from terminal.core.tape import Trade
from terminal.desk.session import Session
from terminal.ui.kit.number_format import SizeFormat
from terminal.ui.ordering.intents import Intents
from terminal.ui.ordering.legs import Working
from terminal.ui.ordering.plan_words import signed
from terminal.ui.panels.ladder.axis import GROUPINGS, NEAR, Axis, readable_grouping
from terminal.ui.panels.ladder.chips import Chip, Chips
from terminal.ui.panels.ladder.totals import Depth, Traded

MARGIN = 6  # the ladder follows once the market is within this fraction (1/6) of its top or bottom
WALL = 2  # sizes above this multiple of the upper quartile overflow their bar, so that the others stay readable
LOCAL = 7  # a row begins with this many fields that do not reach across it
UNTIED = False, False
_CUTS = ((), (Side.SELL,)), ((Side.BUY,), (Side.BUY, Side.SELL))


class Row(NamedTuple):
    bid: int | None  # None where the book is not known
    ask: int | None
    sold: int
    bought: int
    bid_zone: int  # 1 on the best bid's row, 2 behind it, otherwise 0
    ask_zone: int
    last: Side | None  # the last trade was here
    price: int  # the lowest
    cut: tuple[Side, ...]  # the sides that are not known for all of this row's prices
    entry: bool  # the average entry is here
    chips: tuple[Chip, ...]
    profit: str  # of leaving the position here
    tie: tuple[bool, bool]  # a bracket reaches from here upward, and downward


class Style(NamedTuple):
    """What every row depends on."""

    state: BookState
    reason: str
    late: bool  # the book is whole, but its connection has stopped answering or lags
    step: int
    price_scale: int
    price_places: int
    sizes: SizeFormat
    profits: bool  # there is a position
    full_depth: int  # the size of a bar that fills its cell
    full_volume: int

    @property
    def current(self) -> bool:
        return self.state is BookState.LIVE and not self.late


class Summary(NamedTuple):
    last: Trade | None
    spread: int | None
    entry: Decimal | None
    above: int  # orders off the screen
    below: int
    market: int  # 1 if it is above the screen, -1 if below


class Frame(NamedTuple):
    style: Style
    summary: Summary
    rows: list[Row]

    @property
    def outline(self) -> object:
        """If two frames agree in this, only the rows that differ need painting, and the bars if their scale does."""
        return self.style[:-2], self.summary.market, len(self.rows)


class LadderModel:
    def __init__(self, session: Session, market: Market, grouping: int | None = None) -> None:
        self.session, self.market, self.instrument = session, market, market.instrument
        self.axis = Axis(self.instrument.tick_units)
        self.intents = Intents(session, market)
        self.preset = 0
        self.working = Working(session, self.instrument.pair)
        self._chips = Chips(self.working, self.instrument)
        self.position: Position | None = None
        self._profits: dict[int, str] = {}  # by price
        self.late = False
        self.placed = False  # the axis has been put on the market
        self.following = True  # the user has not scrolled away
        self._chosen = grouping
        self._sizes = SizeFormat(self.instrument.size_scale, self.instrument.size_decimals)
        self._full_depth = self._full_volume = 1
        self._clearings = 0
        self._depth = Depth(market.book)
        self._start_epoch()

    def _start_epoch(self) -> None:
        self._epoch, self.following = self.market.epoch, True
        self.traded, self._queues = Traded(self.market.tape), Queues(self.market)
        self._queued = -1  # the ledger's version that the queues know

    def close(self) -> None:
        self._depth.close()

    @property
    def continuity(self) -> tuple[int, int]:
        """Changes when the book has an outage or a replay jumps.

        If it changes between a press and its release, nothing is placed or moved.
        """
        return self._depth.outages, self.market.epoch

    @property
    def version(self) -> tuple[object, ...]:
        market, axis = self.market, self.axis
        shown = axis.top, axis.lines, axis.grouping, self.position, self._sizes, self._clearings, self.placed, self.late
        return *shown, market.book.version, market.tape.count, market.epoch, self.working.version

    def hold(self, position: Position | None) -> None:
        if position is not self.position:
            self.position, self._profits = position, {}

    @property
    def entry(self) -> Decimal | None:
        return self.position.average if self.position else None

    @property
    def orders(self) -> list[Order]:
        return self.session.ledger.on(self.instrument.pair)

    @property
    def centre(self) -> int | None:
        """The price that recentring puts in the middle."""
        book, last = self.market.book, self.market.tape.last
        bid, ask = book.bids.best, book.asks.best
        if bid and ask:
            return (bid + ask) // 2
        return bid or ask or (last.price if last else None)

    def price(self, line: int, side: Side) -> Decimal | None:
        units = self.axis.price(line, side) if self.placed else None
        return None if units is None else self.instrument.price(units)

    def line_of(self, price: Decimal) -> int:
        return self.axis.line_of(int(price.scaleb(self.instrument.price_scale)))

    def collect(self) -> None:
        """Take in the trades, whether or not the ladder can be seen."""
        if self._epoch != self.market.epoch:
            self._start_epoch()
        self.traded.read(self.axis.step)
        if self._queued != self.session.ledger.version:
            self._queued = self.session.ledger.version
            self._queues.follow(self.orders)
        self._queues.update(self.session.now())

    def clear_volume(self) -> None:
        self.traded.clear()
        self._clearings += 1

    # The axis

    def resize(self, lines: int, anchored: bool) -> None:
        """The middle line keeps its price; or the first does, if the rows are `anchored` under the pointer."""
        if not anchored:
            self.axis.top += lines // 2 - self.axis.lines // 2
        self.axis.lines = lines

    def follow(self, hold: bool) -> None:
        """Keep the market on the screen, unless the user has scrolled away or the ladder is on `hold`."""
        axis, centre = self.axis, self.centre
        if centre is None or not self.market.book.live:
            return
        if not self.placed:
            self.placed = True
            self.regroup(self._chosen)
            self.recentre()
        elif self.following and not hold:
            margin = axis.lines // MARGIN
            if not margin <= axis.line_of(centre) < axis.lines - margin:
                self.recentre()

    def recentre(self) -> None:
        self.following = True
        if centre := self.centre:
            self.axis.put(centre, self.axis.lines // 2)

    def scroll(self, rows: int) -> None:
        self.following = False
        self.axis.scroll(rows)

    def next_grouping(self, coarser: bool) -> int:
        axis = self.axis
        allowed = [each for each in GROUPINGS if each == 1 or each * axis.tick * 10 <= (self.centre or 0)]
        if coarser:
            return min((each for each in allowed if each > axis.grouping), default=axis.grouping)
        return max((each for each in allowed if each < axis.grouping), default=1)

    def regroup(self, grouping: int | None) -> None:
        """Set the ticks per row. None picks a grouping that suits the current book."""
        book, axis, instrument = self.market.book, self.axis, self.instrument
        self._chosen = grouping
        axis.regroup(grouping or readable_grouping(book, axis.tick), self.centre or 0)
        middle = axis.row_of(self.centre or 0)
        self._depth.read(middle - NEAR, middle + NEAR, axis.step)
        if sizes := [size for rows in self._depth.rows for size in rows.values() if size]:
            self._sizes = SizeFormat.around(median_low(sizes), instrument)

    # What to draw

    def frame(self, dragged: tuple[Order, Terms] | None = None) -> Frame:
        self.collect()
        axis, book, instrument, step = self.axis, self.market.book, self.instrument, self.axis.step
        chips = self._chips.by_row(step, self._queues, dragged, range(axis.bottom, axis.top + 1))
        rows = self._rows(chips) if self.placed else []
        self._full_depth = _steady(self._full_depth, self._largest(rows))
        self._full_volume = _steady(self._full_volume, max((row.sold + row.bought for row in rows), default=0))
        scale, places = instrument.price_scale, decimals(instrument.price(step))
        style = Style(
            book.state,
            book.reason,
            self.late,
            step,
            scale,
            places,
            self._sizes,
            self.position is not None,
            self._full_depth,
            self._full_volume,
        )
        bid, ask, line = book.bids.best, book.asks.best, axis.line_of(self.centre or 0)
        counts = [(row, len(chip.orders)) for row, held in chips.items() for chip in held] if self.placed else []
        summary = Summary(
            last=self.market.tape.last,
            spread=ask - bid if bid and ask and book.live else None,
            entry=self.entry,
            above=sum(count for row, count in counts if row > axis.top),
            below=sum(count for row, count in counts if row < axis.bottom),
            market=(line < 0) - (line >= axis.lines) if self.placed and self.centre else 0,
        )
        return Frame(style, summary, rows)

    def unseen_doubts(self) -> int:
        """How many orders of unknown outcome have no price, and so no row."""
        return sum(order.state is OrderState.UNKNOWN and order.level is None for order in self.orders)

    def _rows(self, chips: dict[int, tuple[Chip, ...]]) -> list[Row]:
        axis, book, step, last = self.axis, self.market.book, self.axis.step, self.market.tape.last
        self._depth.read(axis.bottom, axis.top, step)
        bids, asks = self._depth.rows
        sold, bought = self.traded.rows[Side.SELL], self.traded.rows[Side.BUY]
        best_bid = axis.row_of(book.bids.best) if book.bids.best else -1
        best_ask = axis.row_of(book.asks.best) if book.asks.best else axis.top + 1
        bid_edge, ask_edge = book.edge(Side.BUY), book.edge(Side.SELL)
        lowest = 0 if bid_edge is None else axis.row_of(bid_edge)
        highest = axis.top if ask_edge is None else axis.row_of(ask_edge)
        whole_from = 0 if bid_edge is None else axis.row_of(bid_edge - axis.tick) + 1
        whole_to = axis.top if ask_edge is None else axis.row_of(ask_edge + axis.tick) - 1
        last_row = axis.row_of(last.price) if last else -1
        entry_row = axis.top - self.line_of(self.entry) if self.entry else -1
        ties = [(axis.top - self.line_of(low), axis.top - self.line_of(high)) for low, high in self.working.ties]
        return [
            Row(
                bids.get(row, 0) if row >= lowest else None,
                asks.get(row, 0) if row <= highest else None,
                sold.get(row, 0),
                bought.get(row, 0),
                (row <= best_bid) + (row < best_bid),
                (row >= best_ask) + (row > best_ask),
                last.side if last and row == last_row else None,
                row * step,
                _CUTS[row < whole_from][row > whole_to],
                row == entry_row,
                chips.get(row, ()),
                self._profit(row * step) if self.position else "",
                _tie(row, ties) if ties else UNTIED,
            )
            for row in range(axis.top, max(axis.bottom, 0) - 1, -1)
        ]

    def _profit(self, price: int) -> str:
        if self.position and price not in self._profits:
            gain = profit_of_leaving(self.position, self.instrument.price(price), self.instrument)
            self._profits[price] = signed(gain, self.instrument)
        return self._profits[price]

    def _largest(self, rows: list[Row]) -> int:
        """The size to scale the depth bars by.

        It ignores outsized levels, and an indicative book's deepest level, which can stand for all beyond it.
        """
        bids, asks = [row.bid for row in rows if row.bid], [row.ask for row in rows if row.ask]
        if not self.session.capabilities.firm_book:
            bids, asks = bids[:-1] or bids, asks[1:] or asks
        sizes = sorted(bids + asks)
        return min(sizes[-1], WALL * sizes[len(sizes) * 3 // 4]) if sizes else 0


def _tie(row: int, ties: list[tuple[int, int]]) -> tuple[bool, bool]:
    return any(low <= row < high for low, high in ties), any(low < row <= high for low, high in ties)


def _steady(full: int, largest: int) -> int:
    """A bar's scale changes only when it must, so that a bar that moves means a size that moved."""
    return full if 2 * full <= 4 * largest <= 5 * full else max(1, largest * 9 // 8)
