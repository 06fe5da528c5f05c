"""Turn the AF score of each RR interval into episodes and unreadable spans."""

import math

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import MIN_DURATION, Episode, Timeline
from afnet.metrics import spans
from afnet.models.episodes import Thresholds

EDGE_SECONDS = 2.5  # up to this much time before the first beat, or after the last, takes its rhythm


def decode(scores: IntervalScores, thresholds: Thresholds, min_duration: float = MIN_DURATION) -> Timeline:
    """Form episodes from the intervals whose log odds exceed `thresholds.af`.

    Breaks of up to `thresholds.bridge_s` are bridged. An episode is dropped if it is shorter than
    `min_duration` seconds, or if none of its intervals exceeds `thresholds.sure`.
    """
    beats, readable, odds = scores.beats, scores.readable, scores.odds
    seconds, edges = round(beats.seconds, 3), beats.times.round(3)
    if not readable.any():
        return Timeline(beats.name, seconds, [], [(0.0, seconds)], start_s_of_day=beats.start_s_of_day)
    edges[0] = 0.0 if edges[0] <= EDGE_SECONDS else edges[0]
    edges[-1] = seconds if seconds - edges[-1] <= EDGE_SECONDS else edges[-1]

    def span_sums(values: np.ndarray, within: np.ndarray) -> np.ndarray:
        """The sum of `values` over the readable intervals in each (start, end) span."""
        cumulative = np.concatenate([[0.0], np.cumsum(values * readable)])
        return spans.lengths(cumulative[np.searchsorted(edges, within)])

    episodes = spans.union(edges[spans.runs(readable & (odds > thresholds.af))], thresholds.bridge_s)
    episodes = episodes[
        (spans.lengths(episodes) >= min_duration) & (span_sums(odds > thresholds.sure, episodes) > 0)
    ]
    rr, ones = np.diff(beats.times), np.ones(len(odds))
    counts, times = span_sums(ones, episodes), span_sums(rr, episodes)
    confidence = span_sums(rr / (1 + np.exp(-odds)), episodes) / times
    table = np.column_stack([episodes, confidence.round(3), (60 * counts / times).round(1)])
    unreadable = spans.complement(edges[spans.runs(readable)], 0, seconds)
    return Timeline(
        beats.name,
        seconds,
        [Episode(*row) for row in table.tolist()],
        [(start, end) for start, end in unreadable.tolist()],
        heart_rate_in_af=_bpm(counts.sum(), times.sum()),
        heart_rate_outside_af=_bpm(readable.sum() - counts.sum(), rr @ readable - times.sum()),
        start_s_of_day=beats.start_s_of_day,
    )


def _bpm(beats: float, seconds: float) -> float:
    return round(float(60 * beats / seconds), 1) if beats else math.nan
