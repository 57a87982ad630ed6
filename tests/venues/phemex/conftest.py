import pytest

from terminal.venues.config import Credentials
from terminal.venues.phemex import VENUE
from tests.support.basics import Heard
from tests.support.recording import recording_server


@pytest.fixture
async def server():
    async with recording_server() as server:
        yield server


@pytest.fixture
def heard():
    return Heard()


@pytest.fixture
async def connect(server, heard):
    """Makes a connector with its markets loaded. `keys` gives it those of the sheet's signature vectors."""
    made = []

    async def connect(keys=False, **changes):
        if keys:
            changes["credentials"] = Credentials("00000000-0000-4000-8000-000000000001", "ZHVtbXktc2VjcmV0LW5vdC1yZWFs")
        made.append(connector := VENUE.connect(server.config(**changes), heard))
        await connector.instruments()
        return connector

    yield connect
    for connector in made:
        await connector.close()
