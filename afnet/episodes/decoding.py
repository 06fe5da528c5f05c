"""From a verdict on every interval to episodes and unreadable time."""

import math

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import MIN_DURATION, Episode, Timeline
from afnet.metrics import spans
from afnet.models.episodes import Thresholds

EDGE_SECONDS = 2.5  # this much before the first beat and after the last shares its rhythm


def decode(scores: IntervalScores, thresholds: Thresholds, min_duration: float = MIN_DURATION) -> Timeline:
    """Join the intervals whose odds favour AF across short breaks, then drop the short and the unsure."""
    beats, readable, odds = scores.beats, scores.readable, scores.odds
    seconds, edges = round(beats.seconds, 3), beats.times.round(3)
    if not readable.any():
        return Timeline(beats.name, seconds, [], [(0.0, seconds)], start_s_of_day=beats.start_s_of_day)
    edges[0] = 0.0 if edges[0] <= EDGE_SECONDS else edges[0]
    edges[-1] = seconds if seconds - edges[-1] <= EDGE_SECONDS else edges[-1]

    def sums(values: np.ndarray, within: np.ndarray) -> np.ndarray:
        so_far = np.concatenate([[0.0], np.cumsum(values * readable)])
        return spans.lengths(so_far[np.searchsorted(edges, within)])

    found = spans.union(edges[spans.runs(readable & (odds > thresholds.af))], thresholds.bridge_s)
    found = found[(spans.lengths(found) >= min_duration) & (sums(odds > thresholds.sure, found) > 0)]
    rr, ones = np.diff(beats.times), np.ones(len(odds))
    counts, times = sums(ones, found), sums(rr, found)
    confidence = sums(rr / (1 + np.exp(-odds)), found) / times
    table = np.column_stack([found, confidence.round(3), (60 * counts / times).round(1)])
    unreadable = spans.complement(edges[spans.runs(readable)], 0, seconds)
    return Timeline(
        beats.name,
        seconds,
        [Episode(*row) for row in table.tolist()],
        [(start, end) for start, end in unreadable.tolist()],
        heart_rate_in_af=_rate(counts.sum(), times.sum()),
        heart_rate_outside_af=_rate(readable.sum() - counts.sum(), rr @ readable - times.sum()),
        start_s_of_day=beats.start_s_of_day,
    )


def _rate(beats: float, seconds: float) -> float:
    return round(float(60 * beats / seconds), 1) if beats else math.nan
