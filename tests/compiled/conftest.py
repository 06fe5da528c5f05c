import pytest

pytest.importorskip("numba")


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setenv("AFNET_COMPILE", "always")
