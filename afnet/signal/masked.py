"""Statistics over the last axis that use only the entries where a mask is True.

A statistic of no entries is NaN, except that their sum is zero. Sums run in float64, so that their rounding
does not depend on how much padding follows.
"""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.signal.batch import sort_last_axis


def masked_sum(x: Tensor, mask: Tensor) -> Tensor:
    return torch.where(mask, x, 0).sum(-1, dtype=torch.float64).float()


def masked_mean(x: Tensor, mask: Tensor) -> Tensor:
    return masked_sum(x, mask) / mask.sum(-1)


def masked_var(x: Tensor, mask: Tensor) -> Tensor:
    """Population variance."""
    return masked_mean((x - masked_mean(x, mask)[..., None]).square(), mask)


def masked_std(x: Tensor, mask: Tensor) -> Tensor:
    return masked_var(x, mask).sqrt()


def masked_max(x: Tensor, mask: Tensor) -> Tensor:
    return torch.where(mask.any(-1), torch.where(mask, x, -math.inf).amax(-1), math.nan)


def masked_min(x: Tensor, mask: Tensor) -> Tensor:
    return -masked_max(-x, mask)


def masked_correlation(x: Tensor, y: Tensor, mask: Tensor) -> Tensor:
    """Pearson correlation. NaN where either side is constant."""
    x, y = x - masked_mean(x, mask)[..., None], y - masked_mean(y, mask)[..., None]
    return masked_sum(x * y, mask) / (masked_sum(x * x, mask) * masked_sum(y * y, mask)).sqrt()


def masked_quantiles(x: Tensor, mask: Tensor, *levels: float) -> Tensor:
    """Linearly interpolated quantiles: the last axis becomes one entry per level."""
    return _quantiles(torch.where(mask, x, math.nan), mask, levels)


def _quantiles(nan_filled: Tensor, mask: Tensor, levels: Sequence[float]) -> Tensor:
    ascending = sort_last_axis(nan_filled)
    last = (mask.sum(-1, keepdim=True) - 1).clamp_(min=0)
    rank = torch.cat([last * level for level in levels], -1) if len(levels) > 1 else last * levels[0]
    below, above = ascending.gather(-1, rank.floor().long()), ascending.gather(-1, rank.ceil().long())
    return below + (above - below) * rank.frac()


def masked_median(x: Tensor, mask: Tensor) -> Tensor:
    return masked_quantiles(x, mask, 0.5)[..., 0]


def rolling_quantile(x: Tensor, mask: Tensor, radius: int, level: float = 0.5) -> Tensor:
    """For each step of (batch, steps), a quantile of the unmasked entries within `radius` steps."""
    window = F.pad(torch.where(mask, x, math.nan), (radius, radius), value=math.nan)
    window = window.unfold(-1, 2 * radius + 1, 1)
    return _quantiles(window, ~window.isnan(), [level])[..., 0]
