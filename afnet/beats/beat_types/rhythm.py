"""Each beat's timing, relative to the rhythm around it. Intervals are logarithms of seconds."""

import math
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.neighbours import around, from_slot, window_means
from afnet.signal.masked import masked_quantiles, rolling_quantile

NEAR, FAR = 6, 32  # beats on each side
SAME_INTERVAL = 0.04
TIMING_COLUMNS, NORMAL_TIMING_COLUMNS = 25, 14


class Timing(NamedTuple):
    """The timing of a batch's beats. Every value is zero where it is unknown.

    Attributes:
        log_rr: (batch, slots), the interval that ends at each beat.
        known: (batch, slots), 1 where that interval is intact.
        columns: (batch, slots, `TIMING_COLUMNS`). The first two compare the intervals before and after the
            beat with the median interval.
    """

    log_rr: Tensor
    known: Tensor
    columns: Tensor


def beat_timing(rr: Tensor, joined: Tensor) -> Timing:
    """Takes the (batch, slots - 1) intervals in seconds, and which of them are intact."""
    mask = F.pad(joined, (1, 0))
    known = mask.float()
    log_rr = F.pad(rr, (1, 0)).clamp(0.15, 4).log() * known
    following, following_known = from_slot(log_rr, 1), from_slot(known, 1)
    others, others_known = around(log_rr, FAR), around(known, FAR)
    low, median, high, highest = (
        masked_quantiles(others, others_known > 0, 0.15, 0.5, 0.8, 0.95).nan_to_num(0).unbind(2)
    )
    near_median = rolling_quantile(log_rr, mask, NEAR).nan_to_num(0)

    def change(lag: int) -> tuple[Tensor, Tensor]:
        both = known * from_slot(known, -lag)
        return (log_rr - from_slot(log_rr, -lag)) * both, both > 0

    def typical_change(lag: int, radius: int, level: float) -> Tensor:
        step, both = change(lag)
        return rolling_quantile(step.abs(), both, radius, level).nan_to_num(0.03) + 0.01

    step, jitter = change(1)[0], typical_change(1, 16, 0.5)
    repeats = ((1 - (others - log_rr[..., None]).abs() / (2 * SAME_INTERVAL)).relu() * others_known).sum(2)
    count = others_known.sum(2)
    earliness = (log_rr - near_median) * known
    columns = [
        3 * (log_rr - median) * known,
        3 * (following - median) * following_known,
        3 * earliness,
        (8 * earliness).tanh(),
        (earliness / jitter / 4).tanh(),
        2 * (log_rr - high) * known,
        2 * (log_rr - highest) * known,
        2 * (log_rr - low) * known,
        2 * step,
        (10 * step).tanh(),
        (step / jitter / 4).tanh(),
        (10 * from_slot(step, 1)).tanh(),
        (10 * step.abs()).tanh(),
        (10 * change(2)[0].abs()).tanh(),
        (10 * change(3)[0].abs()).tanh(),
        (4 * ((log_rr.exp() + following.exp()).log() - math.log(2) - near_median)).tanh()
        * (known * following_known),
        (jitter / 0.05).log(),
        (typical_change(1, 16, 0.25) / 0.03).log(),
        (typical_change(2, 16, 0.4) / 0.05).log(),
        3 * (repeats - known) / (count + 1),
        2 * (log_rr + 0.3) * known,
        2 * (median + 0.3),
        (count + 1).log() - 3.5,
        1 - known,
        1 - following_known,
    ]
    return Timing(log_rr, known, torch.stack(columns, 2))


def timing_against_normal(timing: Timing, normal: Tensor) -> Tensor:
    """(batch, slots, `NORMAL_TIMING_COLUMNS`): the intervals against those between two normal beats.

    `normal` is each beat's (batch, slots) probability of being normal.
    """
    log_rr, known = timing.log_rr[..., None], timing.known[..., None]
    weight = normal * from_slot(normal, -1) * timing.known
    columns = []
    for means in window_means(torch.cat([log_rr, log_rr.square()], 2), weight, (5, 0), (0, 5), (FAR, FAR)):
        mean, mean_square, total = means.split(1, 2)
        trust = total / (total + 0.1)
        spread = (mean_square - mean.square()).relu().sqrt() + 0.02
        earliness = (log_rr - mean) * known * trust
        columns += [3 * earliness, (earliness / spread / 4).tanh(), (spread / 0.06).log(), trust]
    lateness = (from_slot(log_rr, 1) - mean) * from_slot(known, 1) * trust
    return torch.cat([*columns, 3 * lateness, (lateness / spread / 4).tanh()], 2)
