import logging
import os
import sys
from pathlib import Path

import pytest

# Tests run side by side and on small inputs, where more threads only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Otherwise the last digits would depend on the tests that came before. `tests/compiled/` covers the twins.
os.environ.setdefault("AFNET_COMPILE", "never")

REAL_DATA = Path(os.environ.get("AFNET_DATA") or "missing").expanduser().absolute()


@pytest.hookimpl(tryfirst=True)  # The marker must be there before `-m` selects by it.
def pytest_collection_modifyitems(items):
    for item in items:
        if "real_data" in item.fixturenames:
            item.add_marker(pytest.mark.real_data)


@pytest.fixture
def real_data(monkeypatch):
    """The folder of real databases. Only a test that takes this fixture sees them."""
    if not all((REAL_DATA / name).is_dir() for name in ("cinc2017", "mitdb", "afdb")):
        pytest.skip("needs the real databases: set AFNET_DATA to the folder that holds them")
    monkeypatch.setenv("AFNET_DATA", str(REAL_DATA))
    return REAL_DATA


@pytest.fixture
def synthetic_noise(tmp_path_factory, monkeypatch):
    """A data folder in which random signals stand in for the three records of the noise database."""
    import numpy as np
    from scipy.io import savemat
    from scipy.signal import butter, sosfilt

    from afnet.datasets.damage.strip import _noise_recording

    root, rng = tmp_path_factory.mktemp("data"), np.random.default_rng(0)
    (root / "noise").mkdir()
    for kind, band in {"bw": (0.05, 1), "em": (0.5, 10), "ma": (5, 100)}.items():
        noise = sosfilt(butter(2, band, "bandpass", fs=360, output="sos"), rng.normal(size=(2, 120 * 360)))
        savemat(root / "noise" / f"{kind.upper()}.mat", {kind: noise.T})
    monkeypatch.setenv("AFNET_DATA", str(root))
    _noise_recording.cache_clear()
    yield root
    _noise_recording.cache_clear()


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests, and the programs that they start, out of the user's cache and databases, and offline."""
    import matplotlib

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # Its font list is slow to build.
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("AFNET_OFFLINE", "1")
        patch.delenv("AFNET_DATA", raising=False)
        yield


@pytest.fixture(autouse=True)
def restore_logging():
    """A command sends afnet's log to stderr from INFO up, which must not reach later tests."""
    logger = logging.getLogger("afnet")
    handlers, propagate, level = list(logger.handlers), logger.propagate, logger.level
    yield
    logger.handlers, logger.propagate = handlers, propagate
    logger.setLevel(level)


def _registries():
    modules = {"afnet.models.storable": "KINDS", "afnet.features.catalog": "FAMILIES"}
    return [getattr(sys.modules[module], name) for module, name in modules.items() if module in sys.modules]


@pytest.fixture(autouse=True)
def forget_plugins():
    """What one test's plugin registers must not reach the tests that go through everything registered."""
    before = {name for registry in _registries() for name in registry}
    yield
    for registry in _registries():
        for name in set(registry) - before:
            if not registry[name].__module__.startswith("afnet."):
                del registry[name]
