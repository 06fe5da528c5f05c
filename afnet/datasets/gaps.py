"""Fill the gaps of a waveform, for NumPy code that needs every sample to be finite."""

import numpy as np


def interpolate_gaps(signal: np.ndarray) -> np.ndarray:
    """The signal as float64, with a straight line across each gap. It needs at least one finite sample."""
    finite = np.flatnonzero(np.isfinite(signal))
    return np.interp(np.arange(len(signal)), finite, signal[finite])
