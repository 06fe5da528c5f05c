"""The lowest, the mean and the highest heart rate."""

import math
from typing import NamedTuple

import numpy as np

from afnet.findings.rates import WINDOW_SECONDS


class Extreme(NamedTuple):
    """A heart rate in bpm, and the time at which its window starts. Both are NaN if there is no window."""

    bpm: float
    start_s: float


def mean_rate(rr: np.ndarray) -> float:
    return round(float(60 / rr.mean()), 1) if rr.any() else math.nan


def extreme_rates(times: np.ndarray, usable: np.ndarray) -> tuple[Extreme, Extreme]:
    """The lowest and the highest mean rate over consecutive `usable` intervals that just fill a window."""
    stops = np.searchsorted(times, times + WINDOW_SECONDS)
    firsts = np.flatnonzero(stops < len(times))
    unusable = np.r_[0, np.cumsum(~usable)]
    firsts = firsts[unusable[stops[firsts]] == unusable[firsts]]
    if not len(firsts):
        return Extreme(math.nan, math.nan), Extreme(math.nan, math.nan)
    rates = 60 * (stops[firsts] - firsts) / (times[stops[firsts]] - times[firsts])
    lowest, highest = (
        Extreme(round(float(rates[at]), 1), round(float(times[firsts[at]]), 3))
        for at in (rates.argmin(), rates.argmax())
    )
    return lowest, highest
