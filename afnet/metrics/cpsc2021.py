"""One record's score in the China Physiological Signal Challenge 2021, which ranks by the mean score."""

import numpy as np

from afnet.metrics import spans

NONE, PERSISTENT, PAROXYSMAL = range(3)
CLASS_REWARD = ((1, -1, -0.5), (-2, 1, 0), (-1, 0, 1))  # indexed by true class, then by predicted class


def challenge_answer(episodes: np.ndarray, unreadable: np.ndarray, seconds: float) -> np.ndarray:
    """The (episodes, 2) onsets and ends to submit, in seconds. The Challenge has no answer for "unreadable".

    Two episodes are one if no readable time lies between them. If all the readable time is AF, the answer is
    one episode over the whole record, which is how the Challenge encodes persistent AF.
    """
    readable_not_af = spans.without(spans.complement(unreadable, 0, seconds), episodes)
    if len(episodes) and not len(readable_not_af):
        return np.array([[0.0, seconds]])
    breaks = episodes.ravel()[1:-1].reshape(-1, 2)
    return spans.union(np.concatenate([episodes, breaks[spans.time_within(readable_not_af, breaks) == 0]]))


def cpsc2021_score(
    diagnosis: int, reference: np.ndarray, detected: np.ndarray, beats: np.ndarray, seconds: float
) -> float:
    """A reward for the record's class, plus one for each detected onset and end that lies near a true one.

    As in the Challenge's script, distance is counted in annotations: beats and rhythm changes alike.

    Args:
        diagnosis: The true class: `NONE`, `PERSISTENT` or `PAROXYSMAL`.
        reference: (episodes, 2) start and end of the true AF and flutter, in seconds.
        detected: (episodes, 2) start and end of the detected AF, in seconds.
        beats: The times of the reference beats, in seconds.
        seconds: The length of the record.
    """
    throughout = len(detected) == 1 and detected[0, 0] <= 0 and detected[0, 1] >= round(seconds, 3)
    reward = CLASS_REWARD[diagnosis][NONE if not len(detected) else PERSISTENT if throughout else PAROXYSMAL]
    if diagnosis == NONE or not len(detected):
        return reward
    # A rhythm change is numbered before a beat that has the same time.
    annotations = np.sort(np.r_[reference.ravel(), beats])
    onsets, ends = np.searchsorted(annotations, reference).T
    found_onsets, found_ends = np.searchsorted(annotations, detected, "right").T - 1
    # The rule for an end is that for an onset, with time running backwards.
    last, persistent = len(annotations) - 1, diagnosis == PERSISTENT
    near = _onset_reward(onsets, found_onsets, persistent) + _onset_reward(
        last - ends, last - 1 - found_ends, persistent
    )
    return reward + near * len(reference) / max(len(reference), len(detected))


def _onset_reward(true: np.ndarray, found: np.ndarray, open_ended: bool) -> float:
    """The summed reward for detected onsets: 1 within one annotation of a true onset, and 0.5 within two.

    `true` holds the annotation index of each true onset. `found` holds the index of the last annotation at or
    before each detected onset. With `open_ended`, any earlier onset earns the full reward.
    """
    true = true[:, None]
    # For a true onset within two annotations of the record's edge, the reward extends to that edge.
    lag = found - true
    full = (lag <= 1) & ((lag >= -1) | (true <= 1) | open_ended)
    half = ~full & (lag <= 2) & ((lag >= -2) | (true == 2))
    return float(full.sum() + half.sum() / 2)
