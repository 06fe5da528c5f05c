"""Heart rate variability (HRV) over normal-to-normal (NN) intervals.

The definitions are those of the Task Force of the ESC and NASPE (1996), "Heart rate variability: standards of
measurement, physiological interpretation and clinical use", Circulation 93(5).
"""

import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from afnet.episodes.heartbeats import NORMAL, Heartbeats, mask_in_blocks
from afnet.findings.pauses import PAUSE_SECONDS

MEASURES = ("sdnn_ms", "sdann_ms", "rmssd_ms", "pnn50", "lf_ms2", "hf_ms2")
BANDS_HZ = ((0.04, 0.15), (0.15, 0.4))
SEGMENT_SECONDS = 300
# The seconds of NN intervals that any measure needs, and that a segment needs for its mean and its spectrum.
SHORTEST_SECONDS, SHORTEST_FOR_MEAN, SHORTEST_FOR_SPECTRUM = 60, 150, 240
FEWEST_SEGMENTS = 3

MEDIAN_RADIUS = 5  # intervals
SHORTEST_RATIO, LONGEST_RATIO = 0.7, 1.5  # to the local median; beyond them a beat is false or was missed
PREMATURE, REBOUND = 0.85, 1.2  # to the interval before; a beat that is this early, and then as late


def normal_intervals(beats: Heartbeats) -> np.ndarray:
    """A mask of the NN intervals: between two normal beats, in neither AF nor a pause, and on time."""
    rr = beats.rr
    usable = beats.supraventricular & ~beats.in_af & (rr.round(3) < PAUSE_SECONDS)
    if beats.types is not None:
        usable &= (beats.types[:-1] == NORMAL) & (beats.types[1:] == NORMAL)
    return usable & mask_in_blocks(lambda block: _is_on_time(rr[block]), len(rr))


def _is_on_time(rr: np.ndarray) -> np.ndarray:
    """Sinus arrhythmia quickens the heart gradually, so a sudden short interval ends at an ectopic beat."""
    median = np.median(sliding_window_view(np.pad(rr, MEDIAN_RADIUS, "symmetric"), 2 * MEDIAN_RADIUS + 1), 1)
    before, after = np.r_[rr[0], rr[:-1]], np.r_[rr[1:], rr[-1]]
    early = (rr < SHORTEST_RATIO * median) | ((rr < PREMATURE * before) & (after > REBOUND * rr))
    return ~early & ~np.r_[False, early[:-1]] & (rr < LONGEST_RATIO * median)


def variability(times: np.ndarray, normal: np.ndarray) -> dict[str, float]:
    """The `MEASURES` of the `normal` intervals between these times. One that has too little data is NaN."""
    values, ms = dict.fromkeys(MEASURES, math.nan), 1000 * np.diff(times)
    if ms[normal].sum() < 1000 * SHORTEST_SECONDS:
        return values
    values["sdnn_ms"] = ms[normal].std(ddof=1)
    if len(steps := np.diff(ms)[normal[:-1] & normal[1:]]):
        values["rmssd_ms"] = np.sqrt(np.mean(steps**2))
        # Rounding keeps a difference of exactly 50 ms from counting by an error in the last bit.
        values["pnn50"] = (np.abs(steps).round(3) > 50).sum() / normal.sum()

    bounds = np.searchsorted(times[1:], np.arange(0, times[-1] + SEGMENT_SECONDS, SEGMENT_SECONDS), "right")
    means, powers = [], []
    for first, stop in pairwise(bounds):
        segment, is_normal = ms[first:stop], normal[first:stop]
        if (seconds := segment[is_normal].sum() / 1000) >= SHORTEST_FOR_MEAN:
            means.append(segment[is_normal].mean())
        if seconds >= SHORTEST_FOR_SPECTRUM:
            powers.append(_band_powers(segment, is_normal))
    if len(means) >= FEWEST_SEGMENTS:
        values["sdann_ms"] = np.std(means, ddof=1)
    if powers:
        values["lf_ms2"], values["hf_ms2"] = np.mean(powers, 0)
    return {name: round(float(value), 6 if name == "pnn50" else 2) for name, value in values.items()}


def _band_powers(ms: np.ndarray, is_normal: np.ndarray) -> list[float]:
    """LF and HF in ms², from the Hann periodogram of the detrended interval tachogram.

    The tachogram has one value for each beat, and the mean interval converts cycles per beat to Hz.
    Resampling would weaken HF. An interval that is not normal is interpolated from its neighbours.
    """
    known = np.flatnonzero(is_normal)
    index = np.arange(known[0], known[-1] + 1)
    tachogram, window = np.interp(index, known, ms[known]), np.hanning(len(index) + 1)[:-1]
    detrended = tachogram - np.polyval(np.polyfit(index, tachogram, 1), index)
    power = np.abs(np.fft.fft(detrended * window)) ** 2 / (len(index) * np.sum(window**2))
    hz = np.abs(np.fft.fftfreq(len(index), tachogram.mean() / 1000))
    return [power[(hz >= low) & (hz < high)].sum() for low, high in BANDS_HZ]
