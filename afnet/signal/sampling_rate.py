"""The sampling rates that the kernels are designed for."""

import numbers

from afnet.errors import AfnetError
from afnet.signal.arrays import as_scalar

LOWEST_FS, HIGHEST_FS = 64.0, 20_000.0


def check_sampling_rate(fs: float, file: object = None) -> float:
    """`fs` as a float, if it is a supported rate in Hz. The error names `file`, if one is given."""
    fs = as_scalar(fs)
    if not isinstance(fs, numbers.Real) or not LOWEST_FS <= float(fs) <= HIGHEST_FS:
        where = f"{file}: " if file else ""
        raise AfnetError(f"{where}The sampling rate must be {LOWEST_FS:g} to {HIGHEST_FS:g} Hz, not {fs!r}.")
    return float(fs)
