"""Entropies of an interval series."""

import torch
from torch import Tensor

from afnet.signal.masked import masked_sum


def sample_entropy(x: Tensor, valid: Tensor, tolerance: Tensor) -> Tensor:
    """Sample entropy with m = 2: ln((B + 1) / (A + 0.5)).

    B pairs of 2-step templates match within `tolerance`, and A of those pairs still match one step later. The
    added constants keep the result finite, because a short irregular series often has no match. Takes (batch,
    steps) and a (batch,) tolerance. Returns (batch,), with NaN for fewer than two templates.
    """
    close = ((x[:, :, None] - x[:, None, :]).abs() <= tolerance[:, None, None]).float()
    complete = (valid[:, :-2] & valid[:, 1:-1] & valid[:, 2:]).float()
    pair_matches = close[:, :-2, :-2] * close[:, 1:-1, 1:-1] * complete[:, :, None] * complete[:, None, :]
    templates = complete.sum(1)
    b, a = (
        (matches.sum((1, 2)) - templates) / 2 for matches in (pair_matches, pair_matches * close[:, 2:, 2:])
    )
    return torch.where(templates >= 2, ((b + 1).double() / (a + 0.5)).log().float(), torch.nan)


def shannon_entropy(bin_index: Tensor, valid: Tensor, bins: int) -> Tensor:
    """The entropy in bits of the histogram of int64 (batch, steps). The last bin has no upper limit."""
    counts = torch.zeros_like(bin_index[:, :1], dtype=torch.float32).expand(-1, bins)
    counts = counts.scatter_add(1, bin_index.clamp(0, bins - 1), valid.float())
    share = (counts / counts.sum(1, keepdim=True)).double()
    return torch.where(valid.any(1), masked_sum(-share * share.log2(), counts > 0), torch.nan)
