"""Citex: REST alone, in the 2019 and 2020 editions of its API.

It may import `core`, `transport` and the modules at the top of `venues`.
"""

from terminal.venues.citex.api import EDITION
from terminal.venues.citex.connector import Citex
from terminal.venues.contract import CredentialField, Venue

VENUE = Venue(
    id="citex",
    title="Citex",
    connect=Citex,
    capabilities=Citex.capabilities,
    credentials=(
        CredentialField("key", "Access key"),
        CredentialField("secret", "Secret key"),
        CredentialField("extra", "Auth key (2019 edition)", public=True),
    ),
    options=(EDITION,),
    note="Reported inactive: no address is known to answer, so enter the one that Citex gave you. Data is polled.",
    needs_rest_url=True,
)
