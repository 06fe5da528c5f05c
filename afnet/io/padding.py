"""Remove the zeros with which ECGs of unequal lengths are fitted into one array."""

import numpy as np

SHORTEST_PADDING = 8  # samples; a signal may itself begin or end at zero


def without_padding(leads: np.ndarray) -> np.ndarray:
    """Cut from both ends of (leads, samples) the run in which every lead is 0 or NaN. A flat ECG stays."""
    if not len(live := np.flatnonzero((np.abs(leads) > 0).any(0))):
        return leads
    before, after = (n * (n >= SHORTEST_PADDING) for n in (live[0], leads.shape[1] - 1 - live[-1]))
    return leads[:, before : leads.shape[1] - after]
