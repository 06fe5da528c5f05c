import numpy as np
import pytest

from afnet.metrics.cpsc2021 import NONE, PAROXYSMAL, PERSISTENT, challenge_answer, cpsc2021_score

BEATS = np.arange(1.0, 100)


def score(diagnosis, reference, detected):
    spans = (np.array(given, dtype=float).reshape(-1, 2) for given in (reference, detected))
    return cpsc2021_score(diagnosis, *spans, BEATS, 100.0)


@pytest.mark.parametrize(
    ("diagnosis", "reference", "rewards"),
    [
        (NONE, [], [1, -1, -0.5]),
        (PERSISTENT, [0, 100], [-2, 1 + 2, 0]),
        (PAROXYSMAL, [20.5, 60.5], [-1, 0, 1]),
    ],
)
def test_the_reward_for_each_class(diagnosis, reference, rewards):
    assert [score(diagnosis, reference, detected) for detected in ([], [0, 100], [40, 50])] == rewards


def test_onsets_and_ends_are_rewarded_by_their_distance_in_annotations():
    """Around the onset the annotations are 18, 19, 20, 20.5, 21, 22, 23."""
    rewards = {18.9: 0, 19: 0.5, 19.9: 0.5, 20: 1, 21.9: 1, 22: 0.5, 22.9: 0.5, 23: 0}
    assert {start: score(PAROXYSMAL, [20.5, 60.5], [start, 80]) - 1 for start in rewards} == rewards
    rewards = {57.9: 0, 58: 0.5, 58.9: 0.5, 59: 1, 60.9: 1, 61: 0.5, 61.9: 0.5, 62: 0}
    assert {end: score(PAROXYSMAL, [20.5, 60.5], [5, end]) - 1 for end in rewards} == rewards


def test_near_the_records_edges_the_reward_reaches_them():
    assert score(PAROXYSMAL, [1.5, 10.5, 50.5, 98.5], [0, 30, 40, 100]) == 1 + 2
    assert score(PAROXYSMAL, [2.5, 10.5, 50.5, 97.5], [0, 30, 40, 100]) == 1 + 1


def test_surplus_episodes_dilute_the_reward():
    assert score(PAROXYSMAL, [20.5, 60.5], [20.5, 30, 40, 60.5, 70, 80, 85, 90]) == 1 + 2 / 4


@pytest.mark.parametrize(
    ("episodes", "unreadable", "answer"),
    [
        ([0, 40, 60, 100], [40, 60], [0, 100]),
        ([10, 40, 60, 90], [0, 10, 40, 60, 90, 100], [0, 100]),
        ([10, 40, 60, 90], [0, 10, 40, 60], [10, 90]),
        ([0, 40, 60, 100], [40, 55], [0, 40, 60, 100]),
        ([], [0, 100], []),
    ],
)
def test_only_readable_time_ends_an_episode(episodes, unreadable, answer):
    spans = (np.array(given, dtype=float).reshape(-1, 2) for given in (episodes, unreadable))
    assert challenge_answer(*spans, 100.0).ravel().tolist() == answer
