"""Fuse the class probabilities of a recording's leads into one prediction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from afnet.task import RHYTHM, Task

NO_LEAD = "none"
JUST_UNDER = 0.99  # keeps p_noise below the probability of the likeliest rhythm


class FusedPrediction(NamedTuple):
    """The fused class `probabilities`, and each lead's weight in them. An unreadable lead has weight 0."""

    probabilities: np.ndarray
    shares: np.ndarray


def fuse_leads(by_lead: np.ndarray, task: Task = RHYTHM) -> FusedPrediction:
    """Average (leads, classes) probabilities over the leads that are not ~, weighted by 1 - p_noise.

    Leads record the same heartbeats, so their errors are not independent. With a mean, twelve leads that
    agree are no more confident than one, and leads that disagree give a low confidence. The result is ~
    if, and only if, every lead is ~. Here ~ stands for the task's unreadable class. In a task without one,
    an unreadable lead has NaN probabilities, and the other leads have equal weights.
    """
    noise = task.role_index("unreadable")
    if noise is None:
        readable = ~np.isnan(by_lead).any(1)
        mean = by_lead[readable].mean(0) if readable.any() else by_lead[0]
        return FusedPrediction(mean, readable / max(readable.sum(), 1))
    weights = np.where(by_lead.argmax(1) == noise, 0, 1 - by_lead[:, noise])
    if not weights.any():
        return FusedPrediction(by_lead.mean(0), weights)
    shares = weights / weights.sum()
    mean = shares @ by_lead
    if mean.argmax() == noise:  # the leads are readable, but disagree about the rhythm
        mean[noise] = JUST_UNDER * np.delete(mean, noise).max()
        mean /= mean.sum()
    return FusedPrediction(mean, shares)


def contributing_leads(names: Sequence[str], shares: Sequence[float]) -> str:
    """The text of the `lead` column, such as I+II+V1. A recording's only lead is named even if it is ~."""
    contributing = [name for name, share in zip(names, shares, strict=True) if share or len(names) == 1]
    return "+".join(contributing) or NO_LEAD
