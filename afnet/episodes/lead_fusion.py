"""Fuse the interval scores of several leads, so that each lead fills in where another is unreadable."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores, beats_of_intervals
from afnet.metrics import spans

SAME_BEAT_SECONDS = 0.15  # detections in two leads that are this close are the same beat
LONG_INTERVAL = 2.0  # seconds; an interval this long may hide a missed beat


def fuse_leads(leads: Sequence[IntervalScores]) -> IntervalScores:
    """Take each beat from the most readable lead that has it, and average the readable leads' log odds."""
    if len(leads) == 1:
        return leads[0]
    trusted = [_trusted_intervals(lead, leads) for lead in leads]
    trusted_spans = [lead.beats.times[spans.runs(mask)] for lead, mask in zip(leads, trusted, strict=True)]
    times, covered = np.empty(0), np.empty((0, 2))
    for index in np.argsort([-spans.total(lead_spans) for lead_spans in trusted_spans], kind="stable"):
        lead_times = leads[index].beats.times
        lead_times = lead_times[beats_of_intervals(trusted[index], len(lead_times))]
        near = lead_times[:, None] + [-SAME_BEAT_SECONDS, SAME_BEAT_SECONDS]
        times = np.sort(np.r_[times, lead_times[spans.time_within(covered, near) == 0]])
        covered = spans.union(np.concatenate([covered, trusted_spans[index]]))

    intervals = np.column_stack([times[:-1], times[1:]])
    readable = spans.time_within(covered, intervals) > np.diff(times) - SAME_BEAT_SECONDS
    total, count = np.zeros((2, len(intervals)))
    for lead, lead_spans in zip(leads, trusted_spans, strict=True):
        if len(lead_spans):
            weight = spans.time_within(lead_spans, intervals)
            total += weight * np.interp(
                times[1:], lead.beats.times[1:][lead.readable], lead.odds[lead.readable]
            )
            count += weight
    seconds = max(lead.beats.seconds for lead in leads)
    beats = replace(leads[0].beats, times=times, joined=readable, seconds=seconds)
    return IntervalScores(beats, readable, total / np.maximum(count, 1e-9))


def readable_time(lead: IntervalScores, start: float, end: float) -> float:
    """The seconds between `start` and `end` in which the lead is readable."""
    first, last = np.searchsorted(lead.beats.times, [start, end]) + np.array([-1, 1])
    times, readable = lead.beats.times[max(first, 0) : last], lead.readable[max(first, 0) : last - 1]
    return float(np.diff(times.clip(start, end)) @ readable)


def _trusted_intervals(lead: IntervalScores, leads: Sequence[IntervalScores]) -> np.ndarray:
    """A mask of the lead's readable intervals, without the long ones in which another lead has a beat."""
    starts, ends = lead.beats.times[:-1], lead.beats.times[1:]
    trusted = lead.readable.copy()
    for other in leads:
        beats = other.beats.times[1:][other.readable]
        before, within = np.searchsorted(
            beats, [starts + 2 * SAME_BEAT_SECONDS, ends - 2 * SAME_BEAT_SECONDS]
        )
        trusted &= (ends - starts < LONG_INTERVAL) | (within <= before)
    return trusted
