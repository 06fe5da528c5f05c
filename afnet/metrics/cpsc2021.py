"""One record's score in the China Physiological Signal Challenge 2021, which ranks by their mean."""

import numpy as np

NONE, PERSISTENT, PAROXYSMAL = range(3)
CLASS_REWARD = ((1, -1, -0.5), (-2, 1, 0), (-1, 0, 1))  # by true class, then by answer


def cpsc2021_score(
    diagnosis: int, reference: np.ndarray, detected: np.ndarray, beats: np.ndarray, seconds: float
) -> float:
    """A reward for the record's class, plus one for each detected onset and end that lies near a true one.

    Near is counted in annotations, as the Challenge's script does: beats and changes of rhythm alike.

    Args:
        reference: (start, end) of AF and flutter in seconds, as are `detected` and `beats`.
    """
    throughout = len(detected) == 1 and detected[0, 0] <= 0 and detected[0, 1] >= round(seconds, 3)
    reward = CLASS_REWARD[diagnosis][NONE if not len(detected) else PERSISTENT if throughout else PAROXYSMAL]
    if diagnosis == NONE or not len(detected):
        return reward
    # A change of rhythm is noted before a beat at the same time.
    marks = np.sort(np.r_[reference.ravel(), beats])
    onsets, ends = np.searchsorted(marks, reference).T
    found_onsets, found_ends = np.searchsorted(marks, detected, "right").T - 1
    # The rule for an end is that for an onset, with time running backwards.
    last, whole = len(marks) - 1, diagnosis == PERSISTENT
    near = _nearness(onsets, found_onsets, whole) + _nearness(last - ends, last - 1 - found_ends, whole)
    return reward + near * len(reference) / max(len(reference), len(detected))


def _nearness(true: np.ndarray, found: np.ndarray, open_ended: bool) -> float:
    """`true` are marks' numbers, and `found` those of the last mark up to each answer."""
    true = true[:, None]
    # Within two marks of the record's edge, the reward reaches to that edge.
    late = found - true
    full = (late <= 1) & ((late >= -1) | (true <= 1) | open_ended)
    half = ~full & (late <= 2) & ((late >= -2) | (true == 2))
    return float(full.sum() + half.sum() / 2)
