"""What Young's faces share: the time call, the older generations' market list, and ways to read and write fields."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from decimal import Decimal
from itertools import takewhile
from typing import Any, ClassVar

import msgspec
from aiohttp import web

from terminal.core.instrument import Instrument
from terminal.core.numbers import MILLISECOND, SECOND, decimals, exact, plain
from terminal.sim.face import Face
from terminal.sim.history import Bar
from terminal.sim.market import Market
from terminal.sim.records import Fill, Level, Order
from terminal.sim.wire import Answer, Call, Channel, Route, number, parse, reply

EARLY = 5  # seconds by which a signature may be dated ahead
INTERVALS = (1, 5, 15, 60, 240, 1440)  # minutes

Document = dict[str, Any]


def ms(time: int) -> int:
    return time // MILLISECOND


def iso(time: int, digits: int = 7) -> str:
    return f"{datetime.fromtimestamp(time // SECOND, UTC):%Y-%m-%dT%H:%M:%S}.{f'{time % SECOND:09}'[:digits]}Z"


def levels(instrument: Instrument, rows: Iterable[Level], write: Callable[[Decimal], object] = plain) -> list[Any]:
    return [(write(instrument.price(price)), write(instrument.size(size))) for price, size in rows]


def prices(
    instrument: Instrument, bar: Bar, names: Iterable[str], write: Callable[[Decimal], object] = plain
) -> Document:
    """Open, high, low and close, under those names."""
    values = (bar.open, bar.high, bar.low, bar.close)
    return {name: write(instrument.price(value)) for name, value in zip(names, values, strict=True)}


def turnover(instrument: Instrument, bar: Bar) -> Decimal:
    return Decimal(bar.turnover).scaleb(-instrument.price_scale - instrument.size_scale)


def volume(order: Order) -> Decimal:
    """Of an order that was sized in the quote currency, what it has bought."""
    return order.size or order.filled or order.instrument.lot


class YoungFace(Face):
    error_key: ClassVar[str] = "error"

    def time_route(self) -> Route:
        return Route("GET", "/api/v4/public/time", lambda _: reply({"time": iso(self.now())}))

    def not_found(self, call: Call) -> web.Response:
        return web.Response(status=404, text="404 page not found")

    def refuse(self, message: str, code: str = "ERR_BAD_REQUEST", status: int = 400) -> Answer:
        return Answer(reply({self.error_key: code, "message": message}, status))

    def market(self, pair: object) -> Market:
        if not isinstance(pair, str) or pair not in self.engine.markets:
            raise self.refuse("book not found")
        return self.engine.markets[pair]

    def whole(self, call: Call, name: str, default: int) -> int:
        text = call.query.get(name, str(default))
        if not (text.isascii() and text.isdecimal() and len(text) < 20):
            raise self.refuse(f"invalid {name}")
        return int(text)

    def fields(self, call: Call) -> Document:
        if not isinstance(fields := parse(call.body), dict):
            raise self.refuse("the body is not a JSON object")
        return fields

    def decimal(self, fields: Document, name: str, kinds: tuple[type, ...]) -> Decimal:
        try:
            if type(fields.get(name)) in kinds:
                return exact(fields[name])
        except ValueError:
            pass
        raise self.refuse(f"invalid {name}")

    def bars(self, call: Call, market: Market, until: int | None) -> list[Bar]:
        if (minutes := self.whole(call, "interval", 1440)) not in INTERVALS:
            raise self.refuse("invalid interval")
        return market.chart.candles(minutes * 60, min(self.whole(call, "limit", 100), 1000), until)

    def own_order(self, order_id: object) -> Order:
        if not (order := self.user.orders.get(int(text) if (text := str(order_id)[:20]).isdecimal() else 0)):
            raise self.refuse("order not found", "ERR_NOT_FOUND")
        return order

    def fills_of(self, order: Order) -> list[Fill]:
        """Ids rise with time, so the search stops at the order's own."""
        later = takewhile(lambda fill: fill.id > order.id, reversed(self.user.fills)) if order.filled else ()
        return [fill for fill in later if fill.order.id == order.id][::-1]

    def old_markets(self, call: Call) -> web.Response:
        return reply([_old_market(n, market.instrument) for n, market in enumerate(self.engine.markets.values(), 1)])

    def old_balances(self) -> web.Response:
        rows = self.user.balances()
        return reply(
            [{"symbol": b.currency, "balance": number(b.free), "balanceInTrade": number(b.locked)} for b in rows]
        )

    def publish(self, topic: str, frame: Callable[[], object], channel: Channel = Channel.OTHER) -> None:
        """The frame is written only if someone listens."""
        if listeners := [peer for peer in self.peers if topic in peer.topics]:
            data = msgspec.json.encode(frame())
            for peer in listeners:
                peer.send(data, channel)


def _old_market(index: int, instrument: Instrument) -> Document:
    return {
        "id": index,
        "name": instrument.pair,
        "base": instrument.base,
        "quote": instrument.quote,
        "minTickSize": number(instrument.tick),
        "minTradeAmount": number(instrument.lot),
        "minOrderValue": number(instrument.min_value),
        "baseDecimalPrecision": decimals(instrument.lot),
        "quoteDecimalPrecision": decimals(instrument.tick),
        "makerFee": number(instrument.maker_fee * 100),
        "takerFee": number(instrument.taker_fee * 100),
        "active": True,
        "activeMarginTrading": False,
    }
