import numpy as np
import pytest


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    monkeypatch.setenv("AFNET_OFFLINE", "1")


@pytest.fixture
def write_strip():
    """Writes a record in the Challenge's layout, and returns its microvolts."""

    def write(folder, name, samples=900):
        from scipy.io import savemat

        folder.mkdir(parents=True, exist_ok=True)
        values = np.random.default_rng(list(name.encode())).integers(-900, 900, samples).astype(np.int16)
        savemat(folder / f"{name}.mat", {"val": values[None]}, format="4")
        (folder / f"{name}.hea").write_text(
            f"{name} 1 300 {samples} \n{name}.mat 16+24 1000/mV 16 0 0 0 0 ECG\n"
        )
        return values

    return write
