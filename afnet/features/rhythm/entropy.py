"""Entropies of an interval series."""

import torch
from torch import Tensor

from afnet.signal.masked import masked_sum


def sample_entropy(x: Tensor, valid: Tensor, tolerance: Tensor) -> Tensor:
    """-ln(A / B): B pairs of 2-step templates match within `tolerance` (batch,), A still do a step later.

    Takes (batch, steps), returns (batch,). Half a match is added to A and one to B, because short
    irregular series often have none. NaN without two templates.
    """
    close = ((x[:, :, None] - x[:, None, :]).abs() <= tolerance[:, None, None]).float()
    whole = (valid[:, :-2] & valid[:, 1:-1] & valid[:, 2:]).float()
    two = close[:, :-2, :-2] * close[:, 1:-1, 1:-1] * whole[:, :, None] * whole[:, None, :]
    templates = whole.sum(1)
    b, a = ((matches.sum((1, 2)) - templates) / 2 for matches in (two, two * close[:, 2:, 2:]))
    return torch.where(templates >= 2, ((b + 1).double() / (a + 0.5)).log().float(), torch.nan)


def shannon_entropy(bin_index: Tensor, valid: Tensor, bins: int) -> Tensor:
    """Entropy in bits of the histogram of int64 (batch, steps). The last bin is open."""
    counts = torch.zeros_like(bin_index[:, :1], dtype=torch.float32).expand(-1, bins)
    counts = counts.scatter_add(1, bin_index.clamp(0, bins - 1), valid.float())
    share = (counts / counts.sum(1, keepdim=True)).double()
    return torch.where(valid.any(1), masked_sum(-share * share.log2(), counts > 0), torch.nan)
