"""Tachycardia and bradycardia, from the beats alone."""

import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.findings.stretches import run_ends, run_starts, sums_between
from afnet.signal.batch import steps

TACHYCARDIA_BPM, BRADYCARDIA_BPM = 100, 50
WINDOW_SECONDS = 10
SHORTEST_SECONDS = 5  # A readable stretch that is shorter than a window, but this long, is one window.


def tachycardia(beats: Beats, usable: Tensor) -> Tensor:
    """The RR intervals in tachycardia. `usable` marks those that count. Both are (batch, slots - 1)."""
    return _sustained(beats, usable, 60 * beats.fs - TACHYCARDIA_BPM * beats.intervals.double())


def bradycardia(beats: Beats, usable: Tensor) -> Tensor:
    """As `tachycardia`. The caller leaves lost signal out of `usable`."""
    return _sustained(beats, usable, BRADYCARDIA_BPM * beats.intervals.double() - 60 * beats.fs)


def _sustained(beats: Beats, usable: Tensor, excess: Tensor) -> Tensor:
    """The intervals of every window that is beyond a limit. `excess` is positive for an interval beyond it.

    Both the window's mean rate and most of its intervals must be beyond the limit, so that neither a missed
    beat nor a short run of ectopic beats decides.
    """
    usable = usable & beats.joined
    intervals = beats.intervals * usable
    elapsed, first = intervals.cumsum(1), steps(usable).expand_as(usable)
    window, run_end = round(WINDOW_SECONDS * beats.fs), run_ends(usable)
    stop = torch.searchsorted(elapsed, elapsed - intervals + window).minimum(run_end) + 1
    length = sums_between(intervals, first, stop)
    is_whole_run = (first == run_starts(usable)) & (length >= SHORTEST_SECONDS * beats.fs)
    is_beyond = (sums_between(excess, first, stop) > 0) & (sums_between(excess.sign(), first, stop) > 0)
    covered = (stop * (usable & is_beyond & ((length >= window) | is_whole_run))).cummax(1).values > first
    # A window may overhang a sudden change of rate, so the ends of each run are trimmed.
    marks = covered & (excess > 0)
    before = sums_between(marks, run_starts(covered), first + 1)
    return covered & (before > 0) & (sums_between(marks, first, run_ends(covered) + 1) > 0)
