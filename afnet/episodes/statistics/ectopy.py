"""Couplets, runs and bigeminy of one type of ectopic beat."""

from typing import NamedTuple

import numpy as np

from afnet.episodes.heartbeats import NORMAL, Heartbeats
from afnet.metrics import spans

FEWEST_IN_BIGEMINY = 3  # ectopic beats


class Patterns(NamedTuple):
    """Each is (count, 2): the indices of the first and the last ectopic beat of each occurrence.

    Attributes:
        singles: Ectopic beats with no beat of their type next to them.
        couplets: Exactly two in a row.
        runs: Three or more in a row, at any rate.
        bigeminy: Three single ones or more, with one normal beat between each two.
    """

    singles: np.ndarray
    couplets: np.ndarray
    runs: np.ndarray
    bigeminy: np.ndarray


def ectopy_patterns(beats: Heartbeats, kind: int) -> Patterns:
    """No pattern continues across an interval that is not counted."""
    assert beats.types is not None
    is_kind = beats.types == kind
    linked = is_kind[:-1] & is_kind[1:] & beats.counted
    groups = spans.runs(linked)
    is_single = is_kind.copy()
    is_single[:-1] &= ~linked
    is_single[1:] &= ~linked
    singles = np.flatnonzero(is_single)
    earlier = singles[:-1]
    alternates = (np.diff(singles) == 2) & (beats.types[earlier + 1] == NORMAL)
    alternates &= beats.counted[earlier] & beats.counted[earlier + 1]
    chains = spans.runs(alternates)
    return Patterns(
        np.column_stack([singles, singles]),
        groups[spans.lengths(groups) == 1],
        groups[spans.lengths(groups) > 1],
        singles[chains[spans.lengths(chains) >= FEWEST_IN_BIGEMINY - 1]],
    )
