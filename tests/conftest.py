# ruff: noqa: E402
import asyncio
import gc
import os
import sys

sys.dont_write_bytecode = False  # or every worker, and every process that a test starts, would compile the program

import hypothesis
import pytest
import pytestqt.plugin

from terminal.core.notation import use_notation
from terminal.sim.crowd import Traders
from terminal.venues import redact
from tests.support.offline import stay_on_loopback
from tests.support.seeded_books import copy_or_draw

FULL_COLLECTION_EVERY = 200  # tests

gc.set_threshold(1_000_000)  # only a test that makes much garbage is interrupted by a collection

stay_on_loopback()
os.environ["QT_QPA_PLATFORM"] = os.environ.get("TICKWISE_TEST_PLATFORM", "offscreen")
os.environ["TICKWISE_SILENT"] = "1"
os.environ["PYTHON_KEYRING_BACKEND"] = "keyring.backends.fail.Keyring"  # never the developer's own keyring

# pytest-qt would run Qt's events between a test's phases, and with them qasync's timers while its loop is stopped.
pytestqt.plugin._process_events = lambda: None

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def decimal_point():
    """A window sets the notation for the whole process."""
    yield
    use_notation(None)


Traders.seed = copy_or_draw


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # or each full collection would walk every imported module


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol():
    """Collects garbage between tests, which walks each one's objects once and not over and over."""
    result = yield
    gc.collect(2 if gc.get_count()[1] >= FULL_COLLECTION_EVERY else 0)
    return result


@pytest.fixture(autouse=True)
def own_secrets(monkeypatch):
    """A made-up secret of one test must not blank out a word in the messages of the next."""
    monkeypatch.setattr(redact, "_secrets", set(redact._secrets))


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test has its own stored data, and no credentials."""
    monkeypatch.setenv("TICKWISE_HOME", str(tmp_path / "home"))
    for name in ("TICKWISE_KEY", "TICKWISE_SECRET", "TICKWISE_EXTRA"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"


@pytest.fixture
def keyring(monkeypatch):
    """Without this fixture, the computer has none."""
    from tests.support.keyring import Keyring

    made = Keyring()
    monkeypatch.setattr("keyring.get_keyring", lambda: made)
    return made


@pytest.fixture
async def sim():
    """The demo exchange in this test's loop, with a still market."""
    from tests.support.sim import demo_exchange

    async with demo_exchange() as exchange:
        yield exchange


@pytest.fixture
async def desk(sim):
    from tests.support.desk import open_desk

    async with open_desk() as opened:
        yield opened


def pytest_asyncio_loop_factories(config, item):
    """Window tests run on qasync's loop, as the program does: asyncio's own runs no Qt timers."""
    return {"qt": _qt_loop} if "ui" in item.path.relative_to(config.rootpath).parts else {"aio": asyncio.new_event_loop}


def _qt_loop():
    from tests.support.qt_loop import qt_loop  # only the window tests need Qt's libraries

    return qt_loop()
