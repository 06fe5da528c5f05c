"""One run of verdicts from those of several leads: where one is unreadable, another answers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.metrics import spans

SAME_BEAT_SECONDS = 0.15  # two leads mark one beat within this
LONG_INTERVAL = 2.0


def fuse_leads(leads: Sequence[IntervalScores]) -> IntervalScores:
    """Beats come from the most readable lead that has them. The odds are the mean over the readable leads."""
    if len(leads) == 1:
        return leads[0]
    trusted = [_trusted(lead, leads) for lead in leads]
    covers = [lead.beats.times[spans.runs(own)] for lead, own in zip(leads, trusted, strict=True)]
    times, covered = np.empty(0), np.empty((0, 2))
    for place in np.argsort([-spans.total(cover) for cover in covers], kind="stable"):
        ends = np.r_[trusted[place], False] | np.r_[False, trusted[place]]
        own = leads[place].beats.times[ends[: len(leads[place].beats.times)]]
        near = own[:, None] + [-SAME_BEAT_SECONDS, SAME_BEAT_SECONDS]
        times = np.sort(np.r_[times, own[spans.time_within(covered, near) == 0]])
        covered = spans.union(np.concatenate([covered, covers[place]]))

    intervals = np.column_stack([times[:-1], times[1:]])
    readable = spans.time_within(covered, intervals) > np.diff(times) - SAME_BEAT_SECONDS
    total, count = np.zeros((2, len(intervals)))
    for lead, cover in zip(leads, covers, strict=True):
        if len(cover):
            share = spans.time_within(cover, intervals)
            total += share * np.interp(
                times[1:], lead.beats.times[1:][lead.readable], lead.odds[lead.readable]
            )
            count += share
    seconds = max(lead.beats.seconds for lead in leads)
    beats = replace(leads[0].beats, times=times, joined=readable, seconds=seconds)
    return IntervalScores(beats, readable, total / np.maximum(count, 1e-9))


def readable_time(lead: IntervalScores, start: float, end: float) -> float:
    first, last = np.searchsorted(lead.beats.times, [start, end]) + np.array([-1, 1])
    times, readable = lead.beats.times[max(first, 0) : last], lead.readable[max(first, 0) : last - 1]
    return float(np.diff(times.clip(start, end)) @ readable)


def _trusted(lead: IntervalScores, leads: Sequence[IntervalScores]) -> np.ndarray:
    """Its readable intervals, but for a long one in which another lead reads a beat."""
    starts, ends = lead.beats.times[:-1], lead.beats.times[1:]
    trusted = lead.readable.copy()
    for other in leads:
        beats = other.beats.times[1:][other.readable]
        before, within = np.searchsorted(
            beats, [starts + 2 * SAME_BEAT_SECONDS, ends - 2 * SAME_BEAT_SECONDS]
        )
        trusted &= (ends - starts < LONG_INTERVAL) | (within <= before)
    return trusted
