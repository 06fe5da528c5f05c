"""One answer from the answers for each lead of a recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afnet.classes import NOISE

NO_LEAD = "none"
JUST_UNDER = 0.99


class FusedPrediction(NamedTuple):
    """`probabilities` of the four classes, and each lead's `shares` in them: zero for one that is ~."""

    probabilities: np.ndarray
    shares: np.ndarray


def fuse_leads(by_lead: np.ndarray) -> FusedPrediction:
    """The mean of (leads, 4) over the leads that are not ~, each weighted by 1 - p_noise.

    A mean, since leads share their heartbeats and so their mistakes: twelve that agree are no surer than one,
    and those that disagree leave the answer in doubt. It is ~ if, and only if, every lead is.
    """
    weights = np.where(by_lead.argmax(1) == NOISE, 0, 1 - by_lead[:, NOISE])
    if not weights.any():
        return FusedPrediction(by_lead.mean(0), weights)
    shares = weights / weights.sum()
    mean = shares @ by_lead
    if mean.argmax() == NOISE:  # readable leads that split their say between rhythms
        mean[NOISE] = JUST_UNDER * np.delete(mean, NOISE).max()
        mean /= mean.sum()
    return FusedPrediction(mean, shares)


def contributing_leads(names: Sequence[str], shares: Sequence[float]) -> str:
    """The `lead` column, such as I+II+V1. A recording with one lead names it, whatever its answer."""
    counted = [name for name, share in zip(names, shares, strict=True) if share or len(names) == 1]
    return "+".join(counted) or NO_LEAD
