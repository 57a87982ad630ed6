"""The last step from a gesture to the desk, and the question before it."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QWidget

from terminal.core.instrument import Side
from terminal.core.managed.parent import Parent
from terminal.core.managed.plans import Chase, Plan
from terminal.core.notation import written
from terminal.core.numbers import decimals
from terminal.core.orders import Order, OrderState, Terms
from terminal.core.validation import order_value
from terminal.desk.markets import caveats
from terminal.desk.markets.tickers import LATE
from terminal.desk.notices import Topic
from terminal.desk.session import Session
from terminal.desk.storage.accounts import Mode
from terminal.ui.kit.prompts import Question, place_near, shown
from terminal.ui.ordering.intents import Act, Intent
from terminal.ui.ordering.kinds import stop_limit_warning
from terminal.ui.ordering.legs import Leg, real
from terminal.ui.ordering.plan_words import plan_notes, side_of, uncovered_warning, verb_of
from terminal.ui.ordering.terms import check_order, crossing


def refuse(session: Session, intent: Intent) -> bool:
    """Tell the user if it cannot be done. True if so."""
    if intent.refused:
        session.post(Topic.REFUSAL, f"{intent.text}: {intent.note}", warn=True)
    return intent.refused


async def carry_out(parent: QWidget, session: Session, intent: Intent, *, confirm: bool) -> None:
    """Do what a gesture on a ladder or a chart has meant. Raises Refused."""
    order, confirm = next(iter(intent.orders), None), confirm or intent.asks
    if refuse(session, intent):
        return
    if intent.act is Act.CANCEL:
        await cancel_drawn(session, intent.orders)
    elif intent.change:
        await send_change(parent, session, *intent.change, intent.text, confirm=confirm)
    elif intent.plan:
        note = intent.note if intent.warns else ""
        await send_plan(parent, session, intent.plan, confirm=confirm, replacing=order, warning=note)
    elif intent.terms:
        await send_order(parent, session, intent.terms, confirm=confirm, replacing=order)


async def cancel_drawn(session: Session, orders: Sequence[Order]) -> None:
    """Canceling one leg of a bracket leaves the other: dropping a target must not cost the stop. Raises Refused."""
    legs = [each for each in orders if isinstance(each, Leg)]
    plain = [real(each) for each in orders if each not in legs or each.state is OrderState.UNKNOWN]
    if plain:
        await session.canceling.cancel_these(list(dict.fromkeys(plain)))
    for leg in legs:
        id = leg.parent.id
        if leg.alone or sum(each.parent.id == id for each in legs) > 1:
            await session.managed.cancel(id)
        elif (now := session.managed.live.get(id)) and not (now.phase.ending or real(leg) in plain):
            await session.managed.change(id, leg.put(None, now.plan))


async def send_order(
    parent: QWidget, session: Session, terms: Terms, *, confirm: bool, replacing: Order | None = None
) -> Order | None:
    """Place these very terms, or amend `replacing` to them. It asks if `confirm`, or `must_ask`. Raises Refused.

    The ladder, the order entry panel, the chart and the hotkeys all end here. None if the user backs out.
    """
    if confirm or must_ask(session):
        _check_aloud(session, terms, replacing)  # do not ask about an order that would be refused
        if not await _agreed(session, _order_question(parent, session, terms, replacing)):
            return None
    if terms.stop is not None:  # the market may have passed the stop while a question or a menu was open
        _check_aloud(session, terms, replacing)
    return await (session.trading.amend(replacing, terms) if replacing else session.trading.place(terms))


async def send_plan(
    parent: QWidget, session: Session, plan: Plan, *, confirm: bool, replacing: Order | None = None, warning: str = ""
) -> Parent | None:
    """Start this very managed order. It asks if `confirm`, or `must_ask`. Raises Refused. None if the user backs out.

    `replacing` is the resting order that a chase takes over. The desk checks the plan afresh after the question.
    """
    if confirm or must_ask(session):
        with session.post.refusals(str(plan)):
            session.managed.check(plan, replacing=replacing)
        lines = [str(plan), *([f"in place of: {replacing.terms}"] if replacing else []), *plan_notes(session, plan)]
        lines += [warning] if warning and warning not in lines else []
        if not await _agreed(session, _question(parent, session, lines, verb_of(plan), side_of(plan))):
            return None
    if replacing and isinstance(plan, Chase):
        return await session.managed.chase(replacing, plan.worst)
    return await session.managed.start(plan)


async def send_change(
    parent: QWidget, session: Session, id: str, change: Callable[[Plan], Plan], text: str, *, confirm: bool
) -> None:
    """Give a managed order other prices, as `text` says. Raises Refused.

    `change` is applied to the plan as it is after the question, so that no change made meanwhile is undone.
    """
    asks = confirm or must_ask(session)
    side = side_of(session.managed.parents[id].plan)
    if not asks or await _agreed(session, _question(parent, session, [text], "Move order", side)):
        await session.managed.change(id, change(session.managed.parents[id].plan))


def must_ask(session: Session) -> bool:
    """Whether to ask even with one-click on: prices lag, or this is the first real order on an untested venue."""
    return session.health().lag > LATE or _unacknowledged(session)


def _unacknowledged(session: Session) -> bool:
    account = session.account
    return session.venue.untested and account.mode is Mode.LIVE and account.id not in session.settings.acknowledged


async def _agreed(session: Session, question: Question) -> bool:
    if not await shown(question):
        return False
    if _unacknowledged(session):
        session.acknowledge()
    return True


def _check_aloud(session: Session, terms: Terms, replacing: Order | None) -> None:
    with session.post.refusals(str(terms)):
        check_order(session, terms, replacing)


def _order_question(parent: QWidget, session: Session, terms: Terms, replacing: Order | None) -> Question:
    instrument = session.instruments[terms.pair]
    lines = [str(terms)]
    if replacing:
        lines.append(f"in place of: {replacing.terms}")
    if terms.amount is None and (value := order_value(terms, None)):
        lines.append(
            f"Worth {written(value, max(2, min(decimals(value), decimals(instrument.amount_step))))} {instrument.quote}"
        )
    if (market := session.feeds.markets.get(terms.pair)) and (warning := crossing(terms, market, replacing)):
        lines.append(warning)
    lines += filter(None, (stop_limit_warning(terms), uncovered_warning(session, terms, replacing)))
    return _question(parent, session, lines, "Move order" if replacing else terms.side.capitalize(), terms.side)


def _question(parent: QWidget, session: Session, lines: list[str], answer: str, side: Side) -> Question:
    account = session.account
    if (lag := session.health().lag) > LATE:
        lines.append(f"The prices on the screen are {written(lag, 0)} s behind the market")
    tone = "live" if account.mode is Mode.LIVE else ""
    if first := _unacknowledged(session):
        advice = "Start small, and check each order at the exchange. You are asked this once for this account."
        lines.insert(0, f"{caveats.untested(session.venue)}. {advice}\n")
        answer = f"Accept the risk and {answer.lower()}"
    title, default = f"{account.name} · {account.mode}", 0 if first else -1  # Enter must not accept the risk
    question = Question(parent, title, "\n".join(lines), {answer: side}, tone=tone, default=default)
    place_near(question, parent)
    return question
