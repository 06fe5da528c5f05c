"""Recorded noise from the MIT-BIH Noise Stress Test Database: baseline wander, electrode motion and muscle.

Each is half an hour of two channels. Plain MATLAB copies in noise/ are used where they exist,
and otherwise the WFDB records in nstdb/, which are downloaded.
"""

import numpy as np

from afnet.datasets.download.files import fetch_files
from afnet.datasets.locations import database_folder
from afnet.errors import AfnetError
from afnet.io.formats.wfdb.signal import open_wfdb

URL = "https://physionet.org/files/nstdb/1.0.0"
CREDIT = "MIT-BIH Noise Stress Test Database (Moody et al.), from PhysioNet (Goldberger et al. 2000)"
KINDS = ("bw", "em", "ma")
FS = 360.0


def load_noise(kind: str, *, url: str | None = URL) -> tuple[np.ndarray, float]:
    """One of `KINDS` of noise as (samples, 2) float32 in mV, and its sampling rate in Hz."""
    if kind not in KINDS:
        raise AfnetError(f"{kind!r} is not a kind of noise. Use {', '.join(KINDS)}.")
    copy = database_folder("noise", None) / f"{kind.upper()}.mat"
    if copy.is_file():
        from scipy.io import loadmat

        try:
            (noise,) = (value for name, value in loadmat(copy).items() if not name.startswith("__"))
            return np.ascontiguousarray(noise if noise.shape[1] == 2 else noise.T, np.float32), FS
        except Exception as error:  # SciPy raises many kinds of error for a damaged file.
            raise AfnetError(f"{copy}: does not hold one matrix of noise. Delete or replace it.") from error
    folder = database_folder("nstdb", None)
    fetch_files(url, folder, {f"{kind}.hea": None, f"{kind}.dat": None})
    return np.stack([open_wfdb(folder / f"{kind}.hea", lead=i).read() for i in range(2)], axis=1), FS
