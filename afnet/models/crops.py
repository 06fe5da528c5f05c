"""Run a network on crops of one length, and pool its logits over a whole record."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.models.storable import storable
from afnet.signal.batch import steps


@storable("crops")
class OverlappingCrops(nn.Module):
    """Takes (batch, steps, leads) with NaN in padding, and returns the mean of `network`'s logits.

    The crops overlap by half, and the last one ends with the record. A shorter record is filled with zeros.
    So `network` always receives (crops, `crop`, leads) without NaN, and no result depends on the batch.
    In training mode the batch is already cropped, and passes through as one crop.
    """

    def __init__(self, network: nn.Module, crop: int) -> None:
        super().__init__()
        self.network, self.crop, self.stride = network, crop, max(1, crop // 2)

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return self.network(F.pad(x, (0, 0, 0, self.crop - x.shape[1])).nan_to_num(0))
        last_start = ((~x[..., 0].isnan()).sum(1, keepdim=True) - self.crop).clamp(min=0)
        x = F.pad(x.nan_to_num(0), (0, 0, 0, self.crop))
        regular = steps(x[:, : -self.crop : self.stride]) * self.stride
        counted = (regular < last_start + self.stride)[..., None].to(x.dtype)
        first_rows = torch.arange(x.shape[0], device=x.device)[:, None] * x.shape[1]
        rows = (first_rows + regular.minimum(last_start))[..., None] + torch.arange(
            self.crop, device=x.device
        )
        crops = x.flatten(0, 1).index_select(0, rows.flatten()).unflatten(0, (-1, self.crop))
        logits = self.network(crops).unflatten(0, (x.shape[0], -1))
        return (logits * counted).sum(1) / counted.sum(1)
