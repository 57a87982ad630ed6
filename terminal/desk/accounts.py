"""Accounts as they are saved in accounts.json. Their secrets are elsewhere."""

import hashlib
import uuid
from enum import StrEnum

from msgspec import Struct, field


class Mode(StrEnum):
    DEMO = "DEMO"
    PAPER = "PAPER"
    TESTNET = "TESTNET"
    LIVE = "LIVE"


class Account(Struct, frozen=True, kw_only=True):
    name: str
    venue: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)  # names its secrets and its part of the journal
    paper: bool = False
    testnet: bool = False
    demo: bool = False
    rest_url: str = ""
    ws_url: str = ""
    options: dict[str, str] = field(default_factory=dict)

    @property
    def mode(self) -> Mode:
        if self.paper:
            return Mode.PAPER
        if self.demo:
            return Mode.DEMO
        return Mode.TESTNET if self.testnet else Mode.LIVE


class SavedAccounts(Struct):
    accounts: list[Account] = field(default_factory=list)


def id_from_key(venue: str, key: str) -> str:
    """For an account that is not saved: the same key finds the same orders in the journal, without being stored."""
    return f"{venue}:{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:20]}"
