"""Decide whether two textures hold the same samples, once a probe has suggested how they are aligned."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import fftconvolve

from afnet.runs.overlaps.texture import EDGE, LOUDNESS_SPAN, RATE, UNIT, values_at

LONGEST = 10 * RATE  # Over more time, two clocks may drift apart.
SHIFTS = np.linspace(-0.4, 0.4, 9)[:, None]  # samples
# The correlation that an overlap of so many seconds needs. Chance matches fall off quickly with length.
SECONDS, CORRELATIONS = (0.7, 1.0, 2.0, 4.0, 8.0), (0.97, 0.95, 0.92, 0.86, 0.83)
AUDIBLE_SHARE, AUDIBLE_SECONDS = 0.85, 3.0
RECURRENCE = 0.9


def is_same_signal(first: np.ndarray, start: float, second: np.ndarray, position: int) -> bool:
    """Whether the textures agree over their overlap, if `start` in the first is `position` in the second."""
    lag = start - position
    low, high = int(max(0, -lag)) + EDGE, int(min(len(second), len(first) - lag)) - EDGE
    low = max(low, min(position - LONGEST // 2, high - LONGEST))
    high = min(high, low + LONGEST)
    if (seconds := (high - low) / RATE) < SECONDS[0]:
        return False
    needed, places = np.interp(seconds, SECONDS, CORRELATIONS), np.arange(low, high) + lag
    shared = second[low:high].astype(np.float32)
    if _correlation(values_at(first, places)[None], shared) < needed - 0.05:
        return False
    if _correlation(values_at(first, places + SHIFTS), shared) < needed:
        return False
    # Clipped, flat and noise-free stretches are silent in a texture, and any two of them agree.
    audible = uniform_filter1d(np.square(shared), LOUDNESS_SPAN) > (UNIT / 4) ** 2
    if audible.mean() < AUDIBLE_SHARE and audible.sum() < AUDIBLE_SECONDS * RATE:
        return False
    return not _recurs(second, low, min(high, low + len(second) // 2))


def _correlation(rows: np.ndarray, other: np.ndarray) -> float:
    return float((np.abs(rows @ other) / np.sqrt(np.square(rows).sum(1) * (other @ other) + 1)).max())


def _recurs(texture: np.ndarray, low: int, high: int) -> bool:
    """Whether an excerpt is found again in its own texture, as in any periodic test signal."""
    around = texture[(begin := max(low - LONGEST, 0)) : high + LONGEST].astype(np.float32)
    excerpt, energy = (
        texture[low:high].astype(np.float32),
        np.r_[0, np.cumsum(np.square(around, dtype=float))],
    )
    powers = (energy[len(excerpt) :] - energy[: -len(excerpt)]) * (excerpt @ excerpt)
    correlations = np.abs(fftconvolve(around, excerpt[::-1], "valid")) / np.sqrt(powers + 1)
    elsewhere = np.abs(np.arange(len(correlations)) - (low - begin)) > RATE // 5
    return bool((correlations[elsewhere] > RECURRENCE).any())
