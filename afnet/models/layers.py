"""Layers that the networks share."""

import torch
from torch import Tensor, nn


class Standardise(nn.Module):
    """Standardises the last axis, clips outliers, and replaces NaN by the mean.

    Before training, `adapt` sets the statistics of a network's first such layer from the training set.
    """

    LIMIT = 6.0

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.mean, self.scale = nn.Buffer(torch.zeros(columns)), nn.Buffer(torch.ones(columns))

    def adapt(self, rows: Tensor) -> None:
        self.mean.copy_(rows.nanmean(0).nan_to_num(0))
        self.scale.copy_((rows - self.mean).square().nanmean(0).sqrt().nan_to_num(1).clamp(min=1e-6))

    def forward(self, x: Tensor) -> Tensor:
        return ((x - self.mean) / self.scale).nan_to_num(0).clamp(-self.LIMIT, self.LIMIT)


def mean_and_max(x: Tensor, valid: Tensor) -> Tensor:
    """Pool (batch, steps, channels) over the valid steps into (batch, 2 * channels).

    A record without valid steps gives zeros.
    """
    weight = valid[..., None].to(x.dtype)
    count = weight.sum(1)
    highest = (x - 1e4 * (1 - weight)).amax(1)
    return torch.cat([(x * weight).sum(1) / count.clamp(min=1), highest * count.clamp(max=1)], 1)
