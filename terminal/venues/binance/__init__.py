"""Binance spot, main and testnet. It may import `core`, `transport` and the modules at the top of `venues`."""

from terminal.venues.binance.connector import Binance
from terminal.venues.contract import CredentialField, Venue

VENUE = Venue(
    id="binance",
    title="Binance",
    connect=Binance,
    capabilities=Binance.capabilities,
    credentials=(CredentialField("key", "API key"), CredentialField("secret", "Secret or private key")),
    key_help=(
        "On Binance's website, open API Management in your account's menu and create a key. Enable spot trading, and "
        "leave withdrawals off. For an Ed25519 or RSA key, give the whole private key, in PEM form with no password."
    ),
    testnet=True,
)
