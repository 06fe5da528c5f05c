import math
from dataclasses import astuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from afnet.metrics import spans
from afnet.metrics.episodes import score_episodes

SPANS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), max_size=6)


def seconds_of(given_spans):
    return {second for start, end in given_spans for second in range(int(start), int(end))}


@settings(derandomize=True, max_examples=80, deadline=None)
@given(SPANS, SPANS)
def test_spans_agree_with_sets_of_seconds(first, second):
    a, b = spans.union(first), spans.union(second)
    assert seconds_of(a) == seconds_of(first)
    assert (np.diff(a.ravel()) > 0).all()
    assert seconds_of(spans.intersection(a, b)) == seconds_of(first) & seconds_of(second)
    assert seconds_of(spans.without(a, b)) == seconds_of(first) - seconds_of(second)
    assert seconds_of(spans.complement(a, 5, 30)) == set(range(5, 30)) - seconds_of(first)
    assert spans.time_within(a, b).tolist() == [len(seconds_of(first) & seconds_of([span])) for span in b]


def test_worked_example():
    reference = [(100, 200), (250, 400), (500, 600), (700, 720)]
    detected = [(0, 50), (350, 510), (590, 620), (720, 760)]  # the last only touches an episode
    score = score_episodes(reference, detected, [(0, 1000)])
    assert (score.reference_s, score.detected_s, score.overlap_s, score.scored_s) == (220, 230, 70, 700)
    assert (score.episode_sensitivity, score.episode_predictivity) == (2 / 3, 2 / 3)
    assert (score.sensitivity, score.predictivity) == (70 / 220, 70 / 230)
    assert score.specificity == pytest.approx(320 / 480)
    assert score_episodes(reference, detected, [(0, 1000)], skip_seconds=0).reference_episodes == 4


def test_af_in_unreadable_time_is_missed():
    score = score_episodes([(0, 100)], [(0, 100)], [(0, 200)], 0, unreadable=[(40, 50), (150, 200)])
    assert (score.sensitivity, score.detected_episodes, score.scored_s, score.unreadable_s) == (
        0.9,
        1,
        200,
        60,
    )


def test_time_without_annotation_is_not_scored():
    assert score_episodes([], [(500, 600)], [(0, 500)]).specificity == 1


def test_sums_are_gross_statistics_and_nothing_is_nan():
    empty = score_episodes([], [], [(0, 100)], 0)
    assert math.isnan(empty.sensitivity)
    total = (
        empty
        + score_episodes([(0, 90)], [(0, 90)], [(0, 100)], 0)
        + score_episodes([(0, 10)], [], [(0, 10)], 0)
    )
    assert (total.sensitivity, total.episode_sensitivity) == (0.9, 0.5)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(SPANS, SPANS, SPANS, SPANS, st.integers(0, 10))
def test_episodes_are_counted_whole(reference, detected, annotated, unreadable, skip):
    scored = seconds_of(annotated) - set(range(skip))
    hits = (seconds_of(reference) & seconds_of(detected) & scored) - seconds_of(unreadable)
    counts = [
        sum(bool(seconds_of([episode]) & time) for episode in spans.union(episodes))
        for episodes in (reference, detected)
        for time in (scored, hits)
    ]
    score = score_episodes(reference, detected, annotated, skip, unreadable)
    assert (list(astuple(score)[:4]), score.overlap_s) == (counts, len(hits))
