"""Turn the AF score of each RR interval into episodes and unreadable spans."""

import math
from itertools import accumulate

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.episodes.timeline import MIN_DURATION, Episode, Timeline
from afnet.metrics import spans
from afnet.models.episodes import Thresholds

EDGE_SECONDS = 2.5  # up to this much time before the first beat, or after the last, takes its rhythm
SURE_TOTAL = 50.0  # summed log odds


def decode(scores: IntervalScores, thresholds: Thresholds, min_duration: float = MIN_DURATION) -> Timeline:
    """Form episodes from the intervals whose log odds exceed `thresholds.af`, after `likeliest_af`.

    Breaks of up to `thresholds.bridge_s` are bridged. An episode is dropped if it is shorter than
    `min_duration` seconds, or if none of its intervals exceeds `thresholds.sure`. With a
    `thresholds.switch_cost`, log odds that sum to `SURE_TOTAL` are as good as one sure interval.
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

    is_af = likeliest_af((odds - thresholds.af) * readable, thresholds.switch_cost)
    episodes = spans.union(edges[spans.runs(readable & is_af)], thresholds.bridge_s)
    is_sure = span_sums(odds > thresholds.sure, episodes) > 0
    if thresholds.switch_cost:  # A recording that is AF throughout may be too short for a large total.
        is_sure |= span_sums(odds, episodes) > (0 if is_af.all() else SURE_TOTAL)
    episodes = episodes[(spans.lengths(episodes) >= min_duration) & is_sure]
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


def likeliest_af(evidence: np.ndarray, switch_cost: float) -> np.ndarray:
    """The mask of AF that maximises its total `evidence`, less `switch_cost` for each onset and end.

    This is the Viterbi path of two states. A recording may begin and end in either state at no cost, so a
    short recording is decided by the sum of its evidence.
    """
    if not switch_cost:
        return evidence > 0

    def advance(lead: float, step: float) -> float:
        return step + (switch_cost if lead > switch_cost else -switch_cost if lead < -switch_cost else lead)

    # By how much the best path that ends in AF leads the best path that does not.
    leads = np.fromiter(accumulate(evidence.astype(float).data, advance), float, len(evidence))
    # A lead beyond the cost decides its interval, and the undecided intervals before it.
    decisive = np.r_[np.flatnonzero(np.abs(leads[:-1]) > switch_cost), len(leads) - 1]
    return np.repeat(leads[decisive] > 0, np.diff(decisive, prepend=-1))


def _bpm(beats: float, seconds: float) -> float:
    return round(float(60 * beats / seconds), 1) if beats else math.nan
