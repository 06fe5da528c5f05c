"""Set operations on time spans. A set is a sorted (count, 2) array of disjoint starts and ends in seconds."""

import numpy as np
from numpy.typing import ArrayLike


def union(spans: ArrayLike, bridge: float = 0.0) -> np.ndarray:
    """Sort and merge any spans into a set. Spans at most `bridge` seconds apart are merged too."""
    spans = np.asarray(spans, dtype=float).reshape(-1, 2)
    spans = spans[spans[:, 1] > spans[:, 0]]
    if not len(spans):
        return spans
    starts, ends = spans[spans[:, 0].argsort()].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] - ends[:-1] > bridge
    return np.stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]], axis=1)


def runs(mask: np.ndarray) -> np.ndarray:
    """The first index of each run of True, and the index after its last."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def lengths(spans: np.ndarray) -> np.ndarray:
    return spans[:, 1] - spans[:, 0]


def total(spans: np.ndarray) -> float:
    return float(lengths(spans).sum())


def complement(spans: np.ndarray, start: float = -np.inf, end: float = np.inf) -> np.ndarray:
    return union(np.concatenate([[start], spans.ravel(), [end]]).clip(start, end))


def intersection(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return complement(union(np.concatenate([complement(first), complement(second)])))


def without(spans: np.ndarray, removed: np.ndarray) -> np.ndarray:
    return intersection(spans, complement(removed))


def time_within(spans: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """The seconds of `spans` that lie in each of the (count, 2) `windows`, as (count,)."""
    if not len(spans):
        return np.zeros(len(windows))
    cumulative = np.concatenate([[0.0], lengths(spans).cumsum()]).repeat(2)[1:-1]
    return lengths(np.interp(windows, spans.ravel(), cumulative))
