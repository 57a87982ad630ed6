"""Phemex spot, main and testnet. It may import `core`, `transport` and the modules at the top of `venues`."""

from terminal.venues.contract import CredentialField, Venue
from terminal.venues.phemex.connector import BOOK, Phemex

VENUE = Venue(
    id="phemex",
    title="Phemex",
    connect=Phemex,
    capabilities=Phemex.capabilities,
    credentials=(CredentialField("key", "API key (ID)"), CredentialField("secret", "API secret")),
    options=(BOOK,),
    key_help=(
        "On Phemex's website, open API Management in your account's menu and create a key. "
        "Let it read and trade but not withdraw. The secret is shown only once."
    ),
    testnet=True,
)
