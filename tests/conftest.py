import os

import hypothesis
import pytest

os.environ["QT_QPA_PLATFORM"] = os.environ.get("TICKWISE_TEST_PLATFORM", "offscreen")
os.environ["PYTHON_KEYRING_BACKEND"] = "keyring.backends.fail.Keyring"  # never the developer's own keyring

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Every test has its own stored data, and no credentials."""
    monkeypatch.setenv("TICKWISE_HOME", str(tmp_path / "home"))
    for name in ("TICKWISE_KEY", "TICKWISE_SECRET", "TICKWISE_EXTRA"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"
