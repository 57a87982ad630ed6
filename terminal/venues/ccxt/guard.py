"""Looks at the requests that ccxt makes for an order, so that it leaves once, at once, and as it was shown."""

import re
import time
from decimal import Decimal
from urllib.parse import unquote

from terminal.core.numbers import plain
from terminal.core.orders import Terms
from terminal.venues.errors import OutcomeUnknown, Rejected
from terminal.venues.transport.ratelimit import ORDER_PATIENCE

PATIENCE = 2 * ORDER_PATIENCE  # ccxt may have a question for the venue first
_NUMBER = re.compile(r"(?<![\w.-])-?(\d+(?:\.\d+)?)(?![\w.-])")  # not one with an exponent, nor part of an id


def _digits(text: str) -> str:
    """Without the scale, since some venues take integers."""
    return text.replace(".", "").strip("0")


class Guard:
    def __init__(self, terms: Terms, market_id: str) -> None:
        self.sent = 0  # requests that may have been the order, or that followed it
        self._numbers = [each for each in (terms.price, terms.quantity, terms.amount) if each is not None]
        self._market = re.compile(rf"(?<![a-z0-9]){re.escape(market_id)}(?![a-z0-9])", re.IGNORECASE)
        self._deadline = time.monotonic() + PATIENCE

    def rounded(self, given: object, result: str) -> None:
        """ccxt has fitted a number to a precision."""
        number = Decimal(str(given))
        if not self.sent and number in self._numbers and Decimal(result) != number:
            raise Rejected(f"Not sent: ccxt would round {plain(number)} to {result}")

    def admit(self, method: str, target: str, body: str) -> None:
        """Raises unless this request may leave. One that names neither the market nor the numbers is a preliminary."""
        text = f"{unquote(target)} {unquote(body)}"
        found = {_digits(each) for each in _NUMBER.findall(text)}
        missing = [number for number in self._numbers if _digits(plain(number)) not in found]
        writes, names_market = method != "GET", bool(self._market.search(text))
        if self.sent:
            if writes and not missing:
                raise OutcomeUnknown("ccxt tried to send the order a second time, and was stopped")
            self.sent += 1
            return
        if time.monotonic() > self._deadline:
            raise Rejected(f"Not sent: ccxt took more than {PATIENCE:g} s to prepare the order")
        if writes and missing and (names_market or len(missing) < len(self._numbers)):
            raise Rejected(f"Not sent: ccxt's request does not carry {plain(missing[0])} exactly")
        if not missing and (writes or names_market):
            self.sent = 1
