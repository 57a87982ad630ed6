"""One-click trading: when it may be turned on, and when a click must ask all the same."""

from terminal.desk.notices import Topic
from terminal.desk.session import Session

WAKING = 0.25  # seconds after the window becomes active, or a popup closes, in which a click is taken to have done that


def may_arm(session: Session, pair: str) -> bool:
    """If not, the user is told why."""
    if obstacle := session.trading.obstacle(pair, needs_book=False):
        session.post(Topic.REFUSAL, f"One-click trading stays off: {obstacle}", warn=True)
    return not obstacle
