"""Episode and duration statistics of ANSI/AAMI EC57."""

import math
from dataclasses import astuple, dataclass

from numpy.typing import ArrayLike

from afnet.metrics import spans

LEARNING_SECONDS = 300.0


@dataclass(frozen=True)
class EpisodeScore:
    """Counts and seconds. Adding the scores of several records gives the gross statistics."""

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
        return _share(self.reference_episodes_found, self.reference_episodes)

    @property
    def episode_predictivity(self) -> float:
        return _share(self.detected_episodes_true, self.detected_episodes)

    @property
    def sensitivity(self) -> float:
        return _share(self.overlap_s, self.reference_s)

    @property
    def predictivity(self) -> float:
        return _share(self.overlap_s, self.detected_s)

    @property
    def specificity(self) -> float:
        return 1 - _share(self.detected_s - self.overlap_s, self.scored_s - self.reference_s)


def score_episodes(
    reference: ArrayLike,
    detected: ArrayLike,
    annotated: ArrayLike,
    skip_seconds: float = LEARNING_SECONDS,
    unreadable: ArrayLike = (),
) -> EpisodeScore:
    """Compare detected with reference AF. Any overlap makes an episode a hit, as in `epicmp`.

    Args:
        reference: (start, end) in seconds, as are `detected` and `annotated`.
        annotated: The time whose rhythm is known. Nothing else is scored.
        skip_seconds: The start of the record that the standard leaves out.
        unreadable: Time without an answer. It stays in the score as not detected, so AF in it is missed.
    """
    scored = spans.intersection(spans.union(annotated), spans.union([skip_seconds, math.inf]))
    true, found = (spans.intersection(spans.union(given), scored) for given in (reference, detected))
    lost = spans.intersection(spans.union(unreadable), scored)
    answered = spans.without(found, lost)
    overlaps = spans.time_within(answered, true)
    return EpisodeScore(
        reference_episodes=len(true),
        reference_episodes_found=int((overlaps > 0).sum()),
        detected_episodes=len(found),
        detected_episodes_true=int((spans.time_within(true, found) > 0).sum()),
        reference_s=spans.total(true),
        detected_s=spans.total(answered),
        overlap_s=float(overlaps.sum()),
        scored_s=spans.total(scored),
        unreadable_s=spans.total(lost),
    )


def _share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan
