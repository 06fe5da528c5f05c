"""The AF score of each RR interval, and the rules for which intervals are readable."""

from dataclasses import dataclass, field

import numpy as np

from afnet.io.intervals import USUAL_RR
from afnet.io.recording import BeatSeries, Source
from afnet.metrics import spans

MAX_LOG_ODDS = 12.0
SHORTEST_MEAN_RR, RATE_RADIUS = 0.2, 6
ISLAND_BREAK_SECONDS, FEWEST_INTERVALS = 5.0, 8


@dataclass(frozen=True, eq=False)
class IntervalScores:
    """`readable` and `odds`, the log odds of AF, have an entry for each interval of `beats`."""

    beats: BeatSeries
    readable: np.ndarray = field(repr=False)
    odds: np.ndarray = field(repr=False)


def beat_series(source: Source, times: np.ndarray, joined: np.ndarray) -> BeatSeries:
    return BeatSeries(source.name, times, joined, source.seconds, start_s_of_day=source.start_s_of_day)


def readable_intervals(beats: BeatSeries, noisy: np.ndarray | bool = False) -> np.ndarray:
    """A mask of the intervals outside gaps and noise. An impossible local heart rate is unreadable too."""
    mean_rr = local_mean(np.diff(beats.times), beats.joined, RATE_RADIUS)
    plausible = (mean_rr >= SHORTEST_MEAN_RR) & (mean_rr <= USUAL_RR[1])
    return _without_islands(beats, beats.joined & plausible & np.logical_not(noisy))


def intervals_within(times: np.ndarray, within: np.ndarray) -> np.ndarray:
    """A mask of the intervals between `times` whose middle lies in the set of spans `within`."""
    return np.searchsorted(within.ravel(), (times[:-1] + times[1:]) / 2) % 2 == 1


def beats_of_intervals(intervals: np.ndarray, count: int) -> np.ndarray:
    """A mask of the `count` beats that start or end one of the masked intervals."""
    return (np.r_[intervals, False] | np.r_[False, intervals])[:count]


def local_mean(x: np.ndarray, weights: np.ndarray, radius: int) -> np.ndarray:
    """A weighted mean under a Hann window. Zero where nothing has weight."""
    if not len(x):
        return np.zeros(0)
    window = np.hanning(2 * radius + 3)[1:-1]
    summed, weight = (np.convolve(values, window)[radius:-radius] for values in (x * weights, weights))
    return summed / np.maximum(weight, 1e-9)


def _without_islands(beats: BeatSeries, readable: np.ndarray) -> np.ndarray:
    """Mark a few intervals between long unreadable stretches as unreadable: they cannot show a rhythm."""
    islands = spans.union(beats.times[spans.runs(readable)], ISLAND_BREAK_SECONDS)
    island = np.searchsorted(islands[:, 0], beats.times[:-1][readable], side="right") - 1
    result = readable.copy()
    result[readable] = np.bincount(island)[island] >= FEWEST_INTERVALS
    return result
