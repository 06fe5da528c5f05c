"""Statistics of the beats around each beat. Slots are the second axis, and unused slots have zero weight."""

import torch
import torch.nn.functional as F
from torch import Tensor


def around(x: Tensor, radius: int) -> Tensor:
    """From (batch, slots, ...) to (batch, slots, ..., 2 * radius + 1), with zeros beyond the ends."""
    return F.pad(x, (0, 0) * (x.ndim - 2) + (radius, radius)).unfold(1, 2 * radius + 1, 1)


def from_slot(x: Tensor, offset: int) -> Tensor:
    """For each slot of (batch, slots, ...), the value `offset` slots later, or zero beyond the ends."""
    unpadded = (0, 0) * (x.ndim - 2)
    if offset > 0:
        return F.pad(x, (*unpadded, 0, offset))[:, offset:]
    return F.pad(x, (*unpadded, -offset, 0))[:, :offset]


def window_means(x: Tensor, weight: Tensor, *spans: tuple[int, int]) -> list[Tensor]:
    """Weighted means of (batch, slots, columns) over other beats: one for each (before, after) in slots.

    Each mean has one more column, the total weight. A mean of almost no weight tends to zero.
    """
    reach, weight = max(map(max, spans)), weight[..., None]
    weighted = torch.cat([x * weight, weight], 2).transpose(1, 2).contiguous()  # a faster layout for cumsum
    running = F.pad(weighted, (reach + 1, reach)).cumsum(2, dtype=torch.float64)

    def up_to(offset: int) -> Tensor:
        return running[..., reach + 1 + offset : (offset - reach) or None]

    means = []
    for before, after in spans:
        sums = (up_to(after) - up_to(-before - 1)).float() - weighted
        total = sums[:, -1:].clamp(min=0)
        means.append(torch.cat([sums[:, :-1] / (total + 0.01), total], 1).transpose(1, 2).contiguous())
    return means


def cluster_means(x: Tensor, membership: Tensor) -> Tensor:
    """Means of (batch, slots, columns), weighted by the (batch, slots, neighbours) cluster membership."""
    neighbours = around(x.transpose(1, 2).flatten(0, 1), int(membership.shape[2]) // 2)
    sums = (neighbours.unflatten(0, (-1, int(x.shape[2]))) * membership[:, None]).sum(3)
    return sums.transpose(1, 2) / (membership.sum(2, keepdim=True) + 0.05)
