"""One account's managed orders, as the window and the commands use them."""

import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

from msgspec.structs import replace

from terminal.core.errors import Refused
from terminal.core.instrument import Side
from terminal.core.ledger import Ledger
from terminal.core.managed import bounds
from terminal.core.managed.offers import needs_tickwise
from terminal.core.managed.parent import Ask, Parent, Request
from terminal.core.managed.plans import Bracket, Chase, Flatten, Plan, Scale
from terminal.core.managed.scale import rungs
from terminal.core.managed.sizes import beyond, is_dust, sellable, stops_that_cannot_fill
from terminal.core.managed.validation import as_one_order, check_change, check_plan, edited
from terminal.core.notation import written
from terminal.core.numbers import ZERO, floor_to
from terminal.core.orders import Order, OrderState, OrderType, Role, Terms
from terminal.core.risk import Pace, check_open_orders
from terminal.desk.markets.feeds import Feeds
from terminal.desk.notices import AccountNotices
from terminal.desk.orders.cancel import Canceling
from terminal.desk.orders.checks import OrderChecks, amend_obstacle
from terminal.desk.orders.managed.parents import Parents, new_request
from terminal.desk.orders.managed.runner import KILLED, Runner
from terminal.desk.orders.managed.views import Views
from terminal.desk.orders.mass_cancel import MassCancel
from terminal.desk.orders.trading import Trading
from terminal.desk.orders.triggers import check_trigger
from terminal.desk.storage.journal.file import JournalError
from terminal.venues.transport.tasks import eventually


class ManagedOrders:
    """Its coroutines raise Refused if nothing was done, and post that as a notice. A reader compares `version`."""

    def __init__(
        self,
        feeds: Feeds,
        ledger: Ledger,
        parents: Parents,
        views: Views,
        runner: Runner,
        checks: OrderChecks,
        trading: Trading,
        canceling: Canceling,
        mass_cancel: MassCancel,
        post: AccountNotices,
    ) -> None:
        self._feeds, self._ledger, self._parents, self._views, self._runner = feeds, ledger, parents, views, runner
        self._checks, self._canceling, self._post = checks, canceling, post
        self._pace = Pace()
        self.load, self.run, self.wind_down, self.close = parents.load, runner.start, runner.wind_down, runner.close
        self.children = parents.children
        trading.change_child = self._change_child
        canceling.observers.append(self._on_cancel)
        mass_cancel.observers.append(self._on_mass_cancel)

    # What there is

    @property
    def parents(self) -> Mapping[str, Parent]:
        """By id, oldest first; finished ones too. Each change makes a new record."""
        return self._parents.all

    @property
    def live(self) -> Mapping[str, Parent]:
        return self._parents.live

    @property
    def version(self) -> int:
        return self._parents.version

    @property
    def here(self) -> bool:
        """Whether this process is the one that works them."""
        return self._parents.holding

    def on(self, pair: str) -> list[Parent]:
        return [parent for parent in self.live.values() if parent.pair == pair]

    def parent_of(self, order: Order) -> Parent | None:
        return self.parents.get(order.child_of.parent) if order.child_of else None

    def would_stop(self) -> list[str]:
        """What stops working if this process ends."""
        needy = [parent for parent in self.live.values() if parent.needs_tickwise] if self.here else []
        return [f"{parent.plan}: {parent.needs_tickwise}" for parent in needy]

    def has_stop(self, pair: str) -> bool:
        """Whether a sell stop waits on that market, at the venue or here."""
        resting = any(each.waiting and each.terms.side is Side.SELL for each in self._ledger.on(pair))
        return resting or any(parent.stop and parent.held for parent in self.on(pair))

    def guarded(self) -> list[str]:
        """The markets in which the account holds a position that has a stop."""
        pairs = {order.terms.pair for order in self._ledger.working.values() if order.waiting}
        pairs |= {parent.pair for parent in self.live.values()}
        return [pair for pair in sorted(pairs) if self._views.positions().size(pair) > 0 and self.has_stop(pair)]

    def sellable(self, pair: str, percent: Decimal | int = 100) -> Decimal:
        """What a plain sell can take of the position now: net of fees, not locked, and not dust."""
        position = self._views.positions().held(pair)
        view = self._views.view(pair) if position else None
        return sellable(self._views.size(pair), view.free, view.instrument, percent) if view else ZERO

    def unguarded(self, pair: str) -> Decimal:
        """What exits can be put around: the position, less what brackets hold and other orders sell."""
        sells = [each for each in self._ledger.on(pair) if each.terms.side is Side.SELL]
        others = [each for each in sells if not ((parent := self.parent_of(each)) and isinstance(parent.plan, Bracket))]
        groups = {(each.terms.extras and each.terms.extras.group) or each.key: each for each in others}
        view = self._views.view(pair)
        size = self._views.unguarded(pair) - sum(each.remaining or ZERO for each in groups.values())
        return sellable(size, view.free, view.instrument)

    def stops_that_cannot_fill(self, pair: str) -> dict[Order, Decimal]:
        """With the coins that each would lack."""
        view = self._views.view(pair)
        if view.free is None:
            return {}
        working = self._ledger.working.values()
        lacking = stops_that_cannot_fill(working, view.instrument.base, view.free, view.capabilities)
        return {order: coins for order, coins in lacking.items() if order.terms.pair == pair}

    def why_not_now(self, pair: str) -> str:
        """Why nothing can begin on that market at this moment; empty if it can."""
        if not self._runner.running:
            return "The account is not connected with its streams"
        if blind := self._views.blind(pair):
            return f"It cannot begin now: {blind}"
        return "" if self._views.settled(pair) else "It cannot begin now: the position is still being read"

    # Plans whose prices come from the market

    def flatten_plan(self, pair: str, percent: Decimal | int = 100) -> Flatten:
        """Raises Refused."""
        reach = min(self._checks.limits.through_percent or bounds.STOP_REACH, Decimal(50))
        return Flatten(pair=pair, percent=Decimal(percent), worst=self.worst_price(pair, Side.SELL, reach))

    def worst_price(self, pair: str, side: Side, percent: Decimal = bounds.DEFAULT_REACH) -> Decimal:
        """So far beyond the best opposite price. Raises Refused."""
        if obstacle := self._checks.obstacle(pair, leaving=True):
            raise Refused(obstacle)
        view = self._views.view(pair)
        if (touch := view.best(side.opposite)) is None:
            raise Refused(f"The book has no {'asks' if side is Side.BUY else 'bids'}")
        return beyond(touch, percent, side, view.instrument)

    def chase_plan(self, order: Order, worst: Decimal | None = None) -> Chase:
        """For what is left of a resting order. Raises Refused."""
        terms = order.terms
        if order.child_of or terms.type is not OrderType.LIMIT or not terms.placeable:
            raise Refused("Only a plain limit order can become a chase")
        if obstacle := amend_obstacle(order):
            raise Refused(obstacle)
        quantity = floor_to(order.remaining or ZERO, self._feeds.instruments[terms.pair].lot)
        worst = worst or self.worst_price(terms.pair, terms.side)
        return Chase(pair=terms.pair, side=terms.side, quantity=quantity, worst=worst)

    # Starting

    def check(self, plan: Plan, *, final: bool = False, replacing: Order | None = None) -> None:
        """Raise what `start` would. It changes nothing, so a form may call it while the user types."""
        leaving = isinstance(plan, Flatten) or (isinstance(plan, Bracket) and not plan.entry)
        if obstacle := self._checks.obstacle(plan.pair, leaving=leaving):
            raise Refused(obstacle)
        view = self._views.view(plan.pair)
        check_plan(plan, view.instrument, view.capabilities, view.last)
        if whole := as_one_order(plan, view.instrument, view.capabilities):
            if replacing:
                whole = replace(whole, quantity=(whole.quantity or ZERO) + replacing.filled)
            check_trigger(whole, view.last)
            self._checks.check(whole, replacing=replacing, final=final)
            if isinstance(plan, Scale):
                for terms in (rungs(plan, view.instrument)[end] for end in (0, -1)):
                    self._checks.check(terms, final=final)
                if not self._checks.is_exit(whole):
                    self._check_room(plan.orders)
        elif isinstance(plan, Bracket) and plan.quantity > (most := self.unguarded(plan.pair)):
            why = f"Exits go around a position, and {written(most)} {plan.base} of it has none yet"
            raise Refused(why, "size")
        elif isinstance(plan, Flatten) and (position := self._views.positions().held(plan.pair)) and position.size > 0:
            share = sellable(position.size, None, view.instrument, plan.percent)
            if plan.percent < 100 and is_dust(share, view.bid or plan.worst, view.instrument):
                raise Refused(f"{written(share)} {plan.base} is below the venue's minimum", "percent")

    def _check_room(self, orders: int) -> None:
        limits, working = self._checks.limits, len(self._ledger.working)
        if limits.open_orders is not None and working + orders > limits.open_orders:
            check_open_orders(working, limits)
            why = f"{orders} more would make {working + orders}, and the limit is {limits.open_orders}"
            raise Refused(f"Refused by the open orders limit: {why}", "orders")

    async def start(self, plan: Plan) -> Parent:
        """Returns once it is journaled. `parents` has its later states."""
        with self._post.refusals(str(plan)):
            await self._admit(plan)
            return await self._add(plan)

    async def flatten(self, pair: str, percent: Decimal | int = 100) -> Parent:
        with self._post.refusals(f"Flatten {pair}"):
            plan = self.flatten_plan(pair, percent)
        return await self.start(plan)

    async def chase(self, order: Order, worst: Decimal | None = None) -> Parent:
        """Cancel a resting order, and chase with what is left of it."""
        with self._post.refusals(f"Chase {order.terms}"):
            plan = self.chase_plan(order, worst)
            await self._admit(plan, order)
            if problem := await self._canceling.withdraw(order):
                raise Refused(f"Its cancel is not confirmed, so no chase began. {problem}")
            if order.state is not OrderState.CANCELED:
                raise Refused(f"The order was {order.state} first")
            left = floor_to(order.remaining or ZERO, self._feeds.instruments[plan.pair].lot)
            return await self._add(replace(plan, quantity=left))

    async def _admit(self, plan: Plan, replacing: Order | None = None) -> None:
        can_wait = isinstance(plan, Flatten) and self._runner.running  # it reads the position when it gets to it
        if plan.pair in self._feeds.markets and not can_wait:
            await eventually(lambda: not self.why_not_now(plan.pair), self._feeds.connector.config.timing.confirm * 2)
        self.check(plan, replacing=replacing)
        view = self._views.view(plan.pair)
        if whole := as_one_order(plan, view.instrument, view.capabilities):
            await self._checks.fetch_prices(whole)
        if not can_wait and (why := self.why_not_now(plan.pair)):
            raise Refused(why)
        self.check(plan, final=True, replacing=replacing)
        same = whole or (replace(plan, worst=ZERO) if isinstance(plan, Flatten) else plan)  # `worst` follows the bid
        self._pace.admit(same, replace(self._checks.limits, orders_per_second=None), time.monotonic())

    async def _add(self, plan: Plan) -> Parent:
        position = self._views.positions().held(plan.pair)
        if isinstance(plan, Bracket) and not plan.entry and position:
            plan = replace(plan, average=position.average or ZERO)
        floor = min(ZERO, self._views.unguarded(plan.pair))
        parent = Parent(id=uuid.uuid4().hex[:12], plan=plan, created=self._feeds.connector.clock.now(), floor=floor)
        parent = replace(parent, needs_tickwise=needs_tickwise(parent, []))
        await self._parents.add(parent)
        return parent

    # Requests

    async def pause(self, id: str) -> None:
        """Its orders stay where they are."""
        await self._ask(new_request(id, Ask.PAUSE))

    async def resume(self, id: str) -> None:
        """It is also the yes to a parent's `question`."""
        await self._ask(new_request(id, Ask.RESUME))

    async def cancel(self, id: str) -> None:
        """It is finished once its orders are canceled."""
        self._parents.ask(new_request(id, Ask.CANCEL))
        with suppress(JournalError):  # it holds here all the same, and the journal has said so
            await self._parents.flush()

    async def change(self, id: str, plan: Plan) -> None:
        """Give it other prices."""
        with self._post.refusals(f"Change to {plan}"):
            await self._change(self.parents[id], plan)

    async def _change(self, parent: Parent, plan: Plan, moves_stop: bool = False) -> None:
        check_change(parent, plan)
        if obstacle := self._checks.obstacle(plan.pair, leaving=isinstance(plan, Bracket)):
            raise Refused(obstacle)
        view, old = self._views.view(plan.pair), parent.plan
        if isinstance(plan, Bracket) and isinstance(old, Bracket):
            moves_stop |= plan.stop != old.stop
            now = plan if moves_stop else replace(plan, stop=parent.stop)
            if parent.held:
                enough = max(parent.held, ZERO if parent.entered else parent.quantity or ZERO)
                passed = now.target == old.target and now.target and view.last and now.target <= view.last
                kept = replace(now, target=None) if passed and now.stop else now
                check_plan(kept, view.instrument, view.capabilities, view.last, enough)
            if not parent.held or plan.entry != old.entry:
                check_plan(plan, view.instrument, view.capabilities, view.last)
        else:
            check_plan(plan, view.instrument, view.capabilities, view.last)
        whole, was = (as_one_order(each, view.instrument, view.capabilities) for each in (plan, old))
        if whole and was and whole != was:
            await self._checks.fetch_prices(whole)
            check_trigger(whole, view.last)
            ends = [rungs(plan, view.instrument)[end] for end in (0, -1)] if isinstance(plan, Scale) else []
            for terms in (whole, *ends):
                as_it_was = Order(key="", terms=was, created=0, state=OrderState.OPEN, filled=parent.filled)
                self._checks.check(terms, replacing=as_it_was, final=True)
        await self._hand_over(new_request(parent.id, Ask.CHANGE, plan=plan, moves_stop=moves_stop))

    async def _change_child(self, order: Order, terms: Terms) -> None:
        if (parent := self.parent_of(order)) is None:
            raise Refused("Its managed order is not known here")
        if terms != order.terms:
            is_entry = order.child_of is not None and order.child_of.role is Role.ENTRY
            await self._change(parent, edited(parent, order, terms), terms.stop != order.terms.stop and not is_entry)

    async def _ask(self, request: Request) -> None:
        parent = self.parents[request.parent]
        with self._post.refusals(f"{request.ask.capitalize()} {parent.plan}"):
            if parent.phase.ending or parent.damaged:
                raise Refused(parent.reason if parent.damaged else f"It is {parent.phase}")
            await self._hand_over(request)

    async def _hand_over(self, request: Request) -> None:
        self._parents.ask(request)
        with suppress(JournalError):  # it is written when that can be done, and nothing is sent before
            await self._parents.flush()

    def _on_cancel(self, order: Order) -> None:
        if order.child_of and (parent := self.live.get(order.child_of.parent)) and not parent.phase.ending:
            self._parents.ask(new_request(parent.id, Ask.CANCEL, f"Its {order.child_of.role} was canceled"))

    def _on_mass_cancel(self, pair: str | None, side: Side | None) -> None:
        reason = KILLED if self._checks.halted else "All orders were canceled"
        for parent in list(self.live.values()):
            if pair in (None, parent.pair) and side in (None, *_sides(parent)) and not parent.phase.ending:
                self._parents.ask(new_request(parent.id, Ask.CANCEL, reason))


def _sides(parent: Parent) -> list[Side]:
    """Those on which it has orders now, or would send them."""
    if isinstance(parent.plan, Bracket):
        return [Side.SELL] if parent.held else [Side.BUY]
    return [Side.SELL if isinstance(parent.plan, Flatten) else parent.plan.side]
