from dataclasses import replace

import pytest

from terminal.venues.citex import VENUE
from terminal.venues.config import Config, Credentials
from tests.support.basics import FAST, Heard
from tests.support.citex import AUTH_KEY, KEY, SECRET, Scripted, examples
from tests.support.loopback import serving


@pytest.fixture
async def venue():
    scripted = Scripted(examples())
    async with serving(scripted.answer) as address:
        scripted.url = f"http://{address}"
        yield scripted


@pytest.fixture
async def connect(venue):
    """Returns a connector with its markets loaded, and the first of them."""
    made = []

    async def connect(edition="2019", credentials=None, **timing):
        config = Config(
            credentials=Credentials(KEY, SECRET, AUTH_KEY) if credentials is None else credentials,
            rest_url=venue.url,
            options={"edition": edition},
            timing=replace(FAST, **timing),
        )
        made.append(connector := VENUE.connect(config, Heard()))
        connector.start()
        return connector, (await connector.instruments())[0]

    yield connect
    for connector in made:
        await connector.close()
