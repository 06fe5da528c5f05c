"""Episode and duration statistics of ANSI/AAMI EC57."""

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from afnet.metrics import spans

LEARNING_SECONDS = 300.0


@dataclass(frozen=True)
class EpisodeScore:
    """Episode counts, and durations in seconds. The sum of several records' scores gives gross statistics.

    `sensitivity`, `specificity` and `predictivity` (the PPV) weigh by duration. Their `episode_` forms count
    episodes. Each is NaN where its denominator is zero.
    """

    reference_episodes: int = 0
    reference_episodes_found: int = 0
    detected_episodes: int = 0
    detected_episodes_true: int = 0
    reference_s: float = 0.0
    detected_s: float = 0.0
    overlap_s: float = 0.0
    scored_s: float = 0.0
    unreadable_s: float = 0.0

    def __add__(self, other: "EpisodeScore") -> "EpisodeScore":
        return EpisodeScore(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def episode_sensitivity(self) -> float:
        return _ratio(self.reference_episodes_found, self.reference_episodes)

    @property
    def episode_predictivity(self) -> float:
        return _ratio(self.detected_episodes_true, self.detected_episodes)

    @property
    def sensitivity(self) -> float:
        return _ratio(self.overlap_s, self.reference_s)

    @property
    def predictivity(self) -> float:
        return _ratio(self.overlap_s, self.detected_s)

    @property
    def specificity(self) -> float:
        return 1 - _ratio(self.detected_s - self.overlap_s, self.scored_s - self.reference_s)


def score_episodes(
    reference: ArrayLike,
    detected: ArrayLike,
    annotated: ArrayLike,
    skip_seconds: float = LEARNING_SECONDS,
    unreadable: ArrayLike = (),
) -> EpisodeScore:
    """Compare detected with reference AF. Any overlap makes an episode a hit, as in `epicmp`.

    An episode counts once if any of its time is scored, even if unscored time lies in its middle.

    Args:
        reference: (episodes, 2) start and end of the true AF, in seconds.
        detected: The detected AF, in the same form.
        annotated: The spans whose true rhythm is known. No other time is scored.
        skip_seconds: The learning period at the start of the record, which the standard leaves out.
        unreadable: The spans without a prediction. They are scored as not AF, so any AF in them is missed.
    """
    scored, true, found = scored_spans(annotated, skip_seconds), spans.union(reference), spans.union(detected)
    scored_unreadable = spans.intersection(spans.union(unreadable), scored)
    found_readable = spans.without(spans.intersection(found, scored), scored_unreadable)
    overlap = spans.intersection(found_readable, true)
    return EpisodeScore(
        reference_episodes=_count_overlapping(true, scored),
        reference_episodes_found=_count_overlapping(true, overlap),
        detected_episodes=_count_overlapping(found, scored),
        detected_episodes_true=_count_overlapping(found, overlap),
        reference_s=spans.total(spans.intersection(true, scored)),
        detected_s=spans.total(found_readable),
        overlap_s=spans.total(overlap),
        scored_s=spans.total(scored),
        unreadable_s=spans.total(scored_unreadable),
    )


def scored_spans(annotated: ArrayLike, skip_seconds: float) -> np.ndarray:
    return spans.intersection(spans.union(annotated), spans.union([skip_seconds, math.inf]))


def _count_overlapping(episodes: np.ndarray, time: np.ndarray) -> int:
    return int((spans.time_within(time, episodes) > 0).sum())


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan
