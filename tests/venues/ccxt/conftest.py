import pytest

pytest.importorskip("ccxt")
