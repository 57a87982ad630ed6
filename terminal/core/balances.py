"""One account's balances, which a stream and slower reads both report."""

from collections.abc import Iterable
from decimal import Decimal

from terminal.core.numbers import ZERO
from terminal.core.orders import Balance


class Balances:
    def __init__(self) -> None:
        self.by_currency: dict[str, Balance] = {}
        self.loaded = False  # a whole list has been read, so a currency that is absent is zero
        self.version = 0
        self._pushed: dict[str, int] = {}  # the version at which the stream last spoke of each

    def free(self, currency: str) -> Decimal | None:
        """None while it is not known."""
        if balance := self.by_currency.get(currency):
            return balance.free
        return ZERO if self.loaded else None

    def push(self, balances: Iterable[Balance]) -> bool:
        """From the stream. False if one was dropped as older than ours: it was late, or the venue's clock was set."""
        self.version += 1
        in_order = True
        for balance in balances:
            held = self.by_currency.get(balance.currency)
            if held and 0 < balance.time < held.time:
                in_order = False
            else:
                self.by_currency[balance.currency] = balance
                self._pushed[balance.currency] = self.version
        return in_order

    def replace(self, balances: Iterable[Balance], asked_at: int) -> bool:
        """From a read sent at version `asked_at`. What the stream has said since stands; False if that differs."""
        read = {balance.currency: balance for balance in balances}
        newer = {currency: self.by_currency[currency] for currency, at in self._pushed.items() if at > asked_at}
        agreed = all(
            currency in read and (held.free, held.locked) == (read[currency].free, read[currency].locked)
            for currency, held in newer.items()
        )
        self._pushed = {currency: self._pushed[currency] for currency in newer}
        if not self.loaded or read | newer != self.by_currency:
            self.by_currency, self.loaded = read | newer, True
            self.version += 1
        return agreed
