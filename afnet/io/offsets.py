"""Find an offset so large that float32 would lose the ECG. Files and arrays share this rule."""

import numpy as np

from afnet.io.units import typical_amplitude

LARGEST_OFFSET = 10_000  # times the QRS amplitude; float32 then still resolves a thousandth of that


def baseline(excerpts: list[np.ndarray]) -> float:
    """The median of the excerpts' known samples, or 0 if there are none."""
    known = np.concatenate([excerpt[np.isfinite(excerpt)] for excerpt in excerpts] or [np.empty(0)])
    return float(np.median(known)) if len(known) else 0.0


def large_offset(excerpts: list[np.ndarray] | np.ndarray, limit: float = LARGEST_OFFSET) -> float:
    """The baseline of excerpts of one length, if it is over `limit` QRS amplitudes. Otherwise 0."""
    if not len(excerpts):
        return 0.0
    # The extremes settle almost every signal, and cost far less than the medians.
    highs, lows = np.fmax.reduce(excerpts, axis=1).tolist(), np.fmin.reduce(excerpts, axis=1).tolist()
    farthest = max(map(abs, highs + lows))
    if all(farthest <= limit * (high - low) for high, low in zip(highs, lows, strict=True)):
        return 0.0
    exact = list(np.asarray(excerpts, np.float64))
    offset = baseline(exact)
    return offset if abs(offset) > limit * typical_amplitude(exact) > 0 else 0.0
