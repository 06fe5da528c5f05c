"""Recognise pulses at a fixed period among the beats, as from an MRI scanner or a nerve stimulator.

No heart keeps time to a few milliseconds for a minute. A pacemaker does, but each of the heart's own beats
restarts its clock. So detections that keep returning to one rigid grid, after others that are off it, come
from a machine that ignores the heart.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores, intervals_within, readable_intervals
from afnet.metrics import spans

WINDOW_SECONDS, FEWEST_BEATS = 90.0, 24
PERIODS = (0.2, 3.0)  # seconds
BIN_SECONDS, GRID_BINS = 0.004, 3  # a detection is on the grid if it lies within these 12 ms
NEIGHBOURS, CANDIDATES, BACKGROUND_BINS = 5, 3, 25
SHARP_PEAK = 4.0  # standard deviations over the background, in the histogram of the times between detections
PERIOD_ERROR = 0.002  # seconds
SURE = 25.0  # the log likelihood ratio of the returns to the grid, against chance
NEAR_MISS, MOST_NEAR_MISSES = 0.045, 0.3  # seconds from the grid; and their number over that on the grid
COUPLED = 0.06  # seconds; a heart returns to its grid after intervals that vary less than this
UNEVEN, FEWEST_UNEVEN = 0.06, 12  # seconds between two intervals; a steadier window is not searched
NEARLY_ALL = 0.85
SHORTEST_PACED = 0.66  # seconds; a pacemaker in AF keeps a fixed rate of up to 90 bpm


class _Grid(NamedTuple):
    """A period, each detection's phase from 0 to 1, and whether the detection is on the grid."""

    period: float
    phases: np.ndarray
    is_on: np.ndarray


def without_pulses(scores: IntervalScores, af_odds: float) -> tuple[IntervalScores, np.ndarray]:
    """The scores with the time of pulses unreadable, and its spans. Log odds over `af_odds` count as AF."""
    times = scores.beats.times
    found = pulse_spans(times, times[spans.runs(scores.readable & (scores.odds > af_odds))])
    if not len(found):
        return scores, found
    noisy = ~scores.readable | intervals_within(times, found)
    return replace(scores, readable=readable_intervals(scores.beats, noisy)), found


def pulse_spans(times: np.ndarray, af: np.ndarray) -> np.ndarray:
    """The spans in which the detections at `times` include pulses.

    Within the spans `af`, a rhythm that is nearly all on the grid counts too, unless it may be paced.
    """
    found = []
    starts = np.unique(times // (WINDOW_SECONDS / 2)) * WINDOW_SECONDS / 2
    windows = np.column_stack([starts, starts + WINDOW_SECONDS])
    has_af = spans.time_within(af, windows) > 0
    for (first, stop), called_af in zip(np.searchsorted(times, windows), has_af, strict=True):
        window = times[first:stop]
        is_uneven = (np.abs(np.diff(window, 2)) > UNEVEN).sum() >= FEWEST_UNEVEN
        for period in (
            _likely_periods(window) if len(window) >= FEWEST_BEATS and (is_uneven or called_af) else ()
        ):
            grid = _best_grid(window, period)
            if _is_machine(window, grid, called_af):
                found.append(window[grid.is_on][[0, -1]])
                break
    return spans.union(found, PERIODS[1])


def _likely_periods(times: np.ndarray) -> list[float]:
    """The sharpest peaks among the times from each detection to the next few."""
    lags = np.concatenate([times[step:] - times[:-step] for step in range(1, NEIGHBOURS + 1)])
    lags = lags[(lags > PERIODS[0] - 0.05) & (lags < PERIODS[1] + 0.05)]
    counts = np.bincount((lags / BIN_SECONDS).astype(int), minlength=BACKGROUND_BINS)
    near, wide = (np.convolve(counts, np.ones(width), "same") for width in (GRID_BINS, BACKGROUND_BINS))
    expected = wide * GRID_BINS / BACKGROUND_BINS
    excess = (near - expected) / np.sqrt(expected + 1)
    periods: list[float] = []
    while len(periods) < CANDIDATES and excess[peak := excess.argmax()] > SHARP_PEAK:
        periods.append(float(lags[np.abs(lags / BIN_SECONDS - peak - 0.5) <= GRID_BINS / 2 + 0.5].mean()))
        excess[peak - GRID_BINS : peak + GRID_BINS + 1] = 0
    return periods


def _best_grid(times: np.ndarray, period: float) -> _Grid:
    """The grid that holds most detections, among those of nearly this period."""
    elapsed, bins = times - times[0], round(period / BIN_SECONDS)
    periods = period + np.arange(-PERIOD_ERROR, PERIOD_ERROR, BIN_SECONDS * period / max(elapsed[-1], period))
    phase_bins = (elapsed * (bins / periods[:, None])).astype(np.int32) % bins
    rows = bins * np.arange(len(periods))[:, None]
    counts = np.bincount((phase_bins + rows).ravel(), minlength=bins * len(periods)).reshape(-1, bins)
    within = np.sum([np.roll(counts, -shift, 1) for shift in range(GRID_BINS)], 0)
    best, first_bin = divmod(int(within.argmax()), bins)
    offsets = (phase_bins[best] - first_bin) % bins
    return _Grid(periods[best], offsets / bins, offsets < GRID_BINS)


def _is_machine(times: np.ndarray, grid: _Grid, called_af: bool) -> bool:
    is_off, rr = np.minimum(grid.phases, 1 - grid.phases) * grid.period > NEAR_MISS, np.diff(times)
    returns = is_off[:-1] & grid.is_on[1:]
    # A steady heart drifts through any grid, and so has many near misses.
    if (~is_off & ~grid.is_on).sum() > MOST_NEAR_MISSES * grid.is_on.sum():
        return False
    if called_af and grid.is_on.mean() > NEARLY_ALL:
        return bool(returns.any() or grid.period < SHORTEST_PACED)
    # Times that were rounded to a coarse clock meet any grid more often.
    steps = np.diff(np.unique(rr.round(4)))
    tick = steps[steps > 2e-4].min(initial=grid.period)
    count, expected = returns.sum(), is_off.sum() * (GRID_BINS * BIN_SECONDS + tick) / grid.period
    is_sure = count > expected and count * math.log(count / expected) - count + expected > SURE
    return bool(is_sure and np.ptp(np.quantile(rr[returns], [0.2, 0.8])) > COUPLED)
