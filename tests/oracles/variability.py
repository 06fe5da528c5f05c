"""Heart rate variability as the Task Force of 1996 words it, with plain loops and SciPy."""

import statistics
from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.signal import periodogram


def variability(times, normal):
    intervals = [
        (end, 1000 * (end - start), ok) for (start, end), ok in zip(pairwise(times), normal, strict=True)
    ]
    nn = [ms for _, ms, ok in intervals if ok]
    steps = [b[1] - a[1] for a, b in pairwise(intervals) if a[2] and b[2]]
    segments = defaultdict(list)
    for end, ms, ok in intervals:
        segments[end // 300].append(ms if ok else np.nan)
    means = [np.nanmean(segment) for segment in segments.values() if np.nansum(segment) >= 150_000]
    powers = [band_powers(segment) for segment in segments.values() if np.nansum(segment) >= 240_000]
    return {
        "sdnn_ms": statistics.stdev(nn),
        "sdann_ms": statistics.stdev(means),
        "rmssd_ms": statistics.fmean(step**2 for step in steps) ** 0.5,
        "pnn50": sum(abs(step) > 50 for step in steps) / len(nn),
        "lf_ms2": statistics.fmean(lf for lf, _ in powers),
        "hf_ms2": statistics.fmean(hf for _, hf in powers),
    }


def band_powers(segment):
    known = [index for index, ms in enumerate(segment) if not np.isnan(ms)]
    tachogram = np.interp(range(known[0], known[-1] + 1), known, [segment[index] for index in known])
    hz, density = periodogram(tachogram, 1000 / tachogram.mean(), "hann", detrend="linear")
    return [density[(low <= hz) & (hz < high)].sum() * hz[1] for low, high in ((0.04, 0.15), (0.15, 0.4))]
