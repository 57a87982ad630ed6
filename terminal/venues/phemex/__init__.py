"""Phemex spot, main and testnet."""

from terminal.venues.contract import CredentialField, Venue
from terminal.venues.phemex.connector import BOOK, Phemex

VENUE = Venue(
    id="phemex",
    title="Phemex",
    connect=Phemex,
    capabilities=Phemex.capabilities,
    credentials=(CredentialField("key", "API key (ID)"), CredentialField("secret", "API secret")),
    options=(BOOK,),
    testnet=True,
)
