"""Fuse the class probabilities of a recording's leads into one prediction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afnet.classes import NOISE

NO_LEAD = "none"
JUST_UNDER = 0.99  # keeps p_noise below the probability of the likeliest rhythm


class FusedPrediction(NamedTuple):
    """The fused class `probabilities`, and each lead's weight in them. A lead of class ~ has weight 0."""

    probabilities: np.ndarray
    shares: np.ndarray


def fuse_leads(by_lead: np.ndarray) -> FusedPrediction:
    """Average (leads, classes) probabilities over the leads that are not ~, weighted by 1 - p_noise.

    Leads record the same heartbeats, so their errors are not independent. With a mean, twelve leads that
    agree are no more confident than one, and leads that disagree give a low confidence. The result is ~
    if, and only if, every lead is ~.
    """
    weights = np.where(by_lead.argmax(1) == NOISE, 0, 1 - by_lead[:, NOISE])
    if not weights.any():
        return FusedPrediction(by_lead.mean(0), weights)
    shares = weights / weights.sum()
    mean = shares @ by_lead
    if mean.argmax() == NOISE:  # the leads are readable, but disagree about the rhythm
        mean[NOISE] = JUST_UNDER * np.delete(mean, NOISE).max()
        mean /= mean.sum()
    return FusedPrediction(mean, shares)


def contributing_leads(names: Sequence[str], shares: Sequence[float]) -> str:
    """The text of the `lead` column, such as I+II+V1. A recording's only lead is named even if it is ~."""
    contributing = [name for name, share in zip(names, shares, strict=True) if share or len(names) == 1]
    return "+".join(contributing) or NO_LEAD
