"""The RR features of the reproduced papers, a window at a time, in plain NumPy and SciPy.

Each function takes intervals in whole samples and the rate, and returns its features by name.
"""

from collections import Counter
from itertools import pairwise

import numpy as np
from scipy.signal import detrend, lombscargle

KINDS = ("short", "normal", "long")


def rr_time(rr, fs):
    seconds = rr / fs
    return {
        "mean_rr": seconds.mean(),
        "min_rr": seconds.min(),
        "max_rr": seconds.max(),
        "sdnn": seconds.std(ddof=1),
        "rmssd": np.sqrt(np.mean(np.diff(seconds) ** 2)),
        "pnn50": np.mean(np.abs(np.diff(rr)) * 1000 > 50 * fs),
        "median_heart_rate": np.median(60 / seconds),
    }


def rr_spectrum(rr, fs):
    hz = np.linspace(0.045, 0.395, 36)
    power = lombscargle(np.cumsum(rr) / fs, rr - rr.mean(), 2 * np.pi * hz)
    low, high = power[hz < 0.15].sum(), power[hz > 0.15].sum()
    if low + high == 0:
        low = high = np.nan
    return {"lf_share": low / (low + high), "hf_share": high / (low + high), "lf_hf_ratio": low / high}


def _template_distances(rr, length, centred=False):
    templates = np.column_stack([rr[k : len(rr) - 1 + k] for k in range(length)])
    if centred:
        templates = templates - templates.mean(1, keepdims=True)
    i, j = np.triu_indices(len(templates), 1)
    return np.abs(templates[i] - templates[j]).max(1)


def rr_matching(rr, fs):
    one, two = (_template_distances(rr, length) * 1000 / fs for length in (1, 2))
    if len(two) < 5:
        return {"cosen": np.nan, "nfen": np.nan}
    r = 30
    while np.sum(two <= r) < 5:
        r += 1
    normaliser = np.log(2 * r) - np.log(rr.mean() * 1000 / fs)
    local_one, local_two = (_template_distances(rr, length, True) * 1000 / fs for length in (1, 2))
    b, a, local_b, local_a = (np.mean(np.exp(-(d**2) / r)) for d in (one, two, local_one, local_two))
    return {
        "cosen": -np.log(np.sum(two <= r) / np.sum(one <= r)) + normaliser,
        "nfen": np.log(local_b / local_a) + np.log(b / a) + 2 * normaliser,
    }


def rate_deviation(rr, fs):
    size = len(rr) // 3
    if size < 3:
        return {"mad": np.nan}
    parts = (fs / rr[: 3 * size]).reshape(3, size)
    return {"mad": np.median(np.median(np.abs(detrend(parts)), axis=1))}


def lorenz_segment(r, c):
    middle = range(13, 17)
    if r in middle and c in middle and not (r in (13, 16) and c in (13, 16)):
        return 0
    if abs(r - c) <= 2 and (r < 15) == (c < 15):
        return 10 if r < 15 else 12
    if abs(r + c - 29) <= 2 and (r < 15) != (c < 15):
        return 9 if r < 15 else 11
    if c in middle:
        return 5 if r < 15 else 7
    if r in middle:
        return 6 if c < 15 else 8
    return {(True, False): 1, (True, True): 2, (False, True): 3, (False, False): 4}[r < 15, c < 15]


def af_evidence(rr, fs):
    pairs = np.column_stack([rr[:-1], rr[1:]])
    k = np.select([pairs.min(1) < 0.5 * fs, pairs.max(1) > fs], [2, 0.5], 1)
    ms = k * np.diff(rr) * 1000 / fs
    points = np.column_stack([ms[1:], ms[:-1]])
    origin = np.sum(np.abs(points).max(1) <= 20)
    points = points[np.abs(points).max(1) <= 1500]
    occupied, surplus = np.zeros(13), np.zeros(13)
    for (row, column), count in Counter(map(tuple, np.clip(points // 40 + 15, 0, 29).tolist())).items():
        segment = lorenz_segment(row, column)
        occupied[segment] += 1
        surplus[segment] += count - 1
    ectopy = surplus[[1, 2, 3, 4, 5, 6, 10]].sum() - surplus[[7, 8, 12]].sum()
    return {"afev": occupied[1:].sum() - origin - 2 * ectopy}


def transitions(rr, fs):
    mean = next((interval for interval in rr if interval < 1.5 * fs), 0)
    kinds = []
    for interval in rr:
        if interval < 1.5 * fs:
            mean = 0.75 * mean + 0.25 * interval
        kinds.append(0 if 100 * interval < 85 * mean else 2 if 100 * interval > 115 * mean else 1)
    counts = np.zeros((3, 3))
    for before, after in pairwise(kinds):
        counts[before, after] += 1
    shares = counts / counts.sum()
    return {f"{KINDS[i]}_to_{KINDS[j]}": shares[i, j] for i in range(3) for j in range(3)}


def rr_scatter(rr, fs):
    points = np.column_stack([rr[1:], np.diff(rr)]) * 1000 / fs
    cells = len(np.unique(points // 25, axis=0))
    return {"nec": cells, "nec_rate": cells / (len(rr) + 1), "ddrr": np.abs(np.diff(rr, 2)).mean() / fs}


ORACLES = {
    oracle.__name__: oracle
    for oracle in (rr_time, rr_spectrum, rr_matching, rate_deviation, af_evidence, transitions, rr_scatter)
}
