"""The one path by which orders leave: validate, check the limits, journal, send."""

import logging
import time
from collections import deque
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from contextlib import suppress
from decimal import Decimal

from msgspec.structs import replace

from terminal.core.errors import Refused
from terminal.core.instrument import Instrument
from terminal.core.ledger import Ledger
from terminal.core.orders import ChildOf, Order, OrderState, OrderType, Report, Role, Terms
from terminal.core.risk import (
    Pace,
)
from terminal.core.validation import validate
from terminal.desk.notices import AccountNotices, Topic
from terminal.desk.orders.cancel import Canceling
from terminal.desk.orders.checks import OrderChecks, as_working
from terminal.desk.orders.confirm import Confirmations
from terminal.desk.orders.reconcile import Reconciler
from terminal.desk.storage.journal.file import JournalError
from terminal.desk.storage.journal.journal import Journal
from terminal.venues.contract import Connector
from terminal.venues.errors import NotFound, Rejected, Unsupported, VenueError
from terminal.venues.transport import order_priority

Place = Callable[[Terms, str], Awaitable[Report]]

log = logging.getLogger(__name__)


def moved(order: Order, level: Decimal) -> Terms:
    """The order's terms with `order.level` at a new price. A stop-limit's limit keeps its distance from the stop."""
    terms = order.terms
    if terms.stop is None or order.triggered:
        return replace(terms, price=level)
    return replace(terms, stop=level, price=terms.price and terms.price + level - terms.stop)


class Trading:
    """`place` and `amend` raise Refused if nothing was sent, and post it as a notice. Otherwise the order tells."""

    def __init__(
        self,
        connector: Connector,
        ledger: Ledger,
        journal: Journal,
        checks: OrderChecks,
        reconciler: Reconciler,
        confirmations: Confirmations,
        canceling: Canceling,
        post: AccountNotices,
    ) -> None:
        self._connector, self._ledger, self._journal, self._checks = connector, ledger, journal, checks
        self._reconciler, self._confirmations, self._canceling, self._post = reconciler, confirmations, canceling, post
        self._pace = Pace()
        self._sent: deque[str] = deque(maxlen=1000)  # the keys of the last orders from this process
        self.change_child: Callable[[Order, Terms], Awaitable[None]] | None = None  # changes its parent's plan

    async def place(self, terms: Terms, *, needs_book: bool = True) -> Order:
        """Returns when the venue has replied or failed to, which may be before it confirms."""
        with self._post.refusals(str(terms)):
            self._checks.check_terms(terms, needs_book=needs_book)
            await self._checks.fetch_prices(terms)
            self._checks.check(terms, needs_book=needs_book, final=True)
            self._pace.admit(terms, self._checks.limits, time.monotonic())
            return await self._send(terms)

    async def amend(self, order: Order, terms: Terms) -> Order:
        """Change an order, and return it or its replacement. `order.amending` holds `terms` until that is settled.

        A new size always replaces the order, because venues disagree on whether it means the total or the remainder.
        """
        with self._post.refusals(f"Amend to {terms}"):
            if order.child_of and self.change_child:
                await self.change_child(order, terms)
                return order
            self._checks.check_amend(order, terms)
            await self._checks.fetch_prices(terms)
            self._checks.check_amend(order, terms, final=True)
            if terms == order.terms:
                return order
            in_place = self._checks.moves_in_place(order, terms)
            self._pace.admit(terms, replace(self._checks.limits, double_click_ms=None), time.monotonic())

            order.amending = terms
            self._ledger.touch(order)
            try:
                await self._write()
                if order.amending is not terms or not order.working:
                    raise Refused("The order ended, or was canceled, first")
                return await (self._move(order, terms) if in_place else self._replace(order, terms))
            finally:
                order.amending = None
                self._ledger.touch(order)

    def dismiss(self, order: Order) -> None:
        """Stop showing and counting an unknown order. It comes back if the venue ever reports it."""
        if order.state is OrderState.UNKNOWN:
            order.dismissed = True
            self._ledger.touch(order)
            self._post(Topic.ORDER, f"Dismissed: {order.terms}")

    # A managed order's children. The limits have judged their parent.

    def has_room(self) -> bool:
        """Whether the limit on orders a second would let one go now."""
        return self._pace.has_room(self._checks.limits, time.monotonic())

    def send_children(
        self,
        legs: Sequence[tuple[ChildOf, Terms]],
        instrument: Instrument,
        last_check: Callable[[], Awaitable[None]],
    ) -> Coroutine[None, None, None]:
        """One order, or a stop and a target that cancel each other. They are in the ledger when this returns.

        Awaiting the result sends them. If `last_check` or another check refuses, they are rejected.
        """
        connector, (first, stop) = self._connector, legs[0]
        pair = stop, legs[-1][1]
        if len(legs) > 1 and connector.capabilities.oco_is_one_order:
            legs = [(replace(first, role=Role.BOTH), replace(stop, type=OrderType.OCO, price=pair[1].price))]
        orders = [self._draft(terms, child_of) for child_of, terms in legs]
        self._pace.count(stop, time.monotonic())

        async def check() -> None:
            if obstacle := self._checks.obstacle(stop.pair, needs_book=False, leaving=True):
                raise Refused(obstacle)
            for terms in pair:
                validate(terms, instrument, connector.capabilities)
            await last_check()

        async def place_both(_: Terms, client_id: str) -> Report:
            reports = await connector.place_oco(pair, (client_id, orders[-1].client_id))
            self._ledger.apply(reports[1], orders[-1])
            return reports[0]

        async def send() -> None:
            with suppress(Refused):
                try:
                    await self._deliver(orders[0], None if pair[0] is pair[1] else place_both, check)
                finally:
                    for twin in orders[1:]:
                        if not twin.id:
                            rejected = orders[0].state is OrderState.REJECTED and not orders[0].id
                            self._ledger.mark(
                                twin, orders[0].state if rejected else OrderState.UNKNOWN, orders[0].reason
                            )
                        self._ledger.sending.discard(twin.key)
                        self._ledger.touch(twin)

        return send()

    async def move_child(self, order: Order, terms: Terms) -> None:
        """In place. Raises Refused, and posts it, unless the venue has confirmed the move or the order has ended."""
        with self._post.refusals(f"Amend to {terms}"):
            if obstacle := self._checks.obstacle(terms.pair, needs_book=False, leaving=True):
                raise Refused(obstacle)
            self._pace.count(terms, time.monotonic())
            order.amending = terms
            self._ledger.touch(order)
            try:
                await self._write()
                if order.amending is terms and order.working:
                    await self._move(order, terms)
            except Refused:
                if order.working and not order.triggered:
                    raise
            finally:
                order.amending = None
                self._ledger.touch(order)

    def _draft(self, terms: Terms, child_of: ChildOf | None = None) -> Order:
        key, now = self._connector.new_client_id(), self._connector.clock.now()
        self._ledger.sending.add(key)
        self._sent.append(key)
        return self._ledger.add(Order(key=key, client_id=key, terms=terms, created=now, child_of=child_of))

    async def _send(self, terms: Terms, place: Place | None = None) -> Order:
        """Give `place` to have the order go by another call than the connector's `place`. That is never repeated."""
        return await self._deliver(self._draft(terms), place)

    async def _deliver(
        self, order: Order, place: Place | None, check: Callable[[], Awaitable[None]] | None = None
    ) -> Order:
        ledger, key = self._ledger, order.key
        try:
            try:
                await self._write(order, check)
                if order.canceling or self._checks.halted:
                    raise Refused("It was canceled before it left")
            except Refused as refusal:
                ledger.mark(order, OrderState.REJECTED, f"Not sent: {refusal}")
                raise
            if await self._transmit(order, place or self._connector.place, first=True) or place:
                return order
            if self._connector.capabilities.idempotent and not (order.id or order.canceling or self._checks.halted):
                await self._transmit(order, self._connector.place, first=False)
            return order
        finally:
            ledger.sending.discard(key)
            if order.state is OrderState.PENDING and not order.id:
                ledger.mark(order, OrderState.UNKNOWN, "The terminal stopped waiting for the reply")
            ledger.touch(order)

    async def _transmit(self, order: Order, place: Place, first: bool) -> bool:
        """False if the outcome is unknown."""
        clock = self._connector.clock
        offset = clock.offset
        try:
            self._ledger.apply(await place(order.terms, order.client_id), order)
        except Exception as error:
            if not isinstance(error, VenueError):
                log.exception("Placing an order failed")
            order.created += clock.offset - offset  # it may have been measured anew, and the search goes by this time
            rejected = first and isinstance(error, Rejected)  # a repeat may be refused because the first got through
            if not order.id:  # or else the stream has answered already
                self._ledger.mark(order, OrderState.REJECTED if rejected else OrderState.UNKNOWN, str(error))
            return rejected
        return True

    async def _move(self, order: Order, terms: Terms) -> Order:
        asked_at = self._ledger.version
        try:
            if report := await self._connector.amend(order, terms):
                self._ledger.apply(report, order, asked_at)
        except Rejected as error:
            if isinstance(error, NotFound):
                with suppress(VenueError):
                    await self._reconciler.order(order)
            raise Refused(str(error)) from None
        except VenueError as error:
            self._post(Topic.ORDER, f"It is not known whether the order moved; asking the venue. {error}", warn=True)

        def settled() -> bool:
            return (order.terms.price, order.terms.stop) == (terms.price, terms.stop) or not order.working

        if not await self._confirmations.confirm(order, settled):
            raise Refused("The venue still shows the order at its old price")
        if order.working:
            self._post(Topic.ORDER, f"Amended: {order.terms}")
        return order

    async def _replace(self, order: Order, terms: Terms) -> Order:
        # A venue can make its cancel depend on there being no fill, but not on the size of one, nor on a stop-limit
        # not having fired. What is left of such an order is known only after its cancel.
        untouched = not (order.filled or (order.waiting and order.terms.price))
        if self._connector.capabilities.replace and untouched:
            with suppress(Unsupported):
                return await self._replace_in_one_call(order, terms)
        return await self._cancel_then_send(order, terms)

    async def _replace_in_one_call(self, order: Order, terms: Terms) -> Order:
        """Raises Unsupported if nothing was done, and it takes two steps after all."""
        ledger = self._ledger
        refusal: Rejected | None = None

        async def place(new: Terms, client_id: str) -> Report:
            nonlocal refusal
            try:
                if order.amending is not terms or not order.working:
                    raise Rejected("The order ended, or was canceled, first")
                canceled, placed = await self._connector.replace(order, new, client_id)
            except Rejected as error:
                refusal = error
                raise Rejected(f"It did not replace the old order. {error}") from None
            except VenueError as error:
                if order.working:
                    ledger.mark(order, OrderState.UNKNOWN, f"It is not known whether it was replaced. {error}")
                raise
            ledger.apply(canceled, order, asked_at=0)
            if isinstance(placed, VenueError):
                raise placed
            return placed

        replacement = await self._send(self._checks.remainder(order, terms), place)
        if isinstance(refusal, Unsupported):
            raise refusal
        if refusal:
            if isinstance(refusal, NotFound):
                with suppress(VenueError):
                    await self._reconciler.order(order)
            raise Refused(f"No replacement was placed. {refusal}")
        if order.amending is not terms:  # the user canceled it while the call was under way
            await self._canceling.cancel(replacement)
        return replacement

    async def _cancel_then_send(self, order: Order, terms: Terms) -> Order:
        if problem := await self._canceling.withdraw(order):
            raise Refused(f"Its cancel is not confirmed, so no replacement was sent. {problem}")
        if order.state is not OrderState.CANCELED:
            raise Refused(f"The order was {order.state} first, so no replacement was sent")
        if order.amending is not terms:
            raise Refused("The order was canceled meanwhile, so no replacement was sent")
        try:
            remainder = self._checks.remainder(order, terms)
            self._checks.check(as_working(order, terms), replacing=order, final=True)
            self._checks.check_terms(remainder)
        except Refused as refusal:
            raise Refused(f"The order is canceled, but its replacement was not sent. {refusal}") from None
        order.amending = None
        return await self._send(remainder)

    async def _write(self, new: Order | None = None, check: Callable[[], Awaitable[None]] | None = None) -> None:
        try:
            with order_priority.held():
                await self._journal.flush()
                if check:
                    await check()
                elif new:
                    await self._checks.check_with_other_processes(new, self._sent)
        except JournalError as error:
            raise Refused(str(error)) from None
