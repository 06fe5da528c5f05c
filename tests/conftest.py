import os
import sys
from pathlib import Path

import pytest

# Tests run side by side and on small inputs, where more threads only get in each other's way.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real databases."""
    root = Path(os.environ.get("AFNET_DATA", "missing"))
    if not all((root / name).is_dir() for name in ("cinc2017", "mitdb", "afdb")):
        pytest.skip("needs the real databases: set AFNET_DATA to the folder that holds them")
    return root


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests, and the programs that they start, out of the user's cache."""
    import matplotlib

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())  # its font list is slow to build
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("AFNET_OFFLINE", "1")
        yield


def _registries():
    homes = {"afnet.models.storable": "KINDS", "afnet.features.catalog": "FAMILIES"}
    return [getattr(sys.modules[home], name) for home, name in homes.items() if home in sys.modules]


@pytest.fixture(autouse=True)
def forget_plugins():
    """What one test's plugin registers must not reach the tests that go through everything registered."""
    before = {name for registry in _registries() for name in registry}
    yield
    for registry in _registries():
        for name in set(registry) - before:
            if not registry[name].__module__.startswith("afnet."):
                del registry[name]
