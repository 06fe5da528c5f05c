"""The median absolute deviation of the detrended heart rate. Public sources mark it as patented."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import pack, steps, take
from afnet.signal.masked import masked_mean, masked_median, masked_sum

PARTS = 3
FEWEST_IN_A_PART = 3  # a line passes through any two points


class RateDeviation(FeatureFamily):
    """The median, over three equal parts of 1/RR, of the median absolute residual from a part's line.

    One or two intervals that are left over at the end are not used.
    """

    columns = ("mad",)
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        valid, rr = pack(strips.beats.joined, strips.beats.rr)
        size = (valid.sum(1) // PARTS)[:, None, None]
        place = steps(rr[:, ::PARTS])
        inside = (place < size).expand(-1, PARTS, -1)
        rate = 1 / take(rr, size * torch.arange(PARTS, device=rr.device)[:, None] + place)
        rate, time = rate - masked_mean(rate, inside)[..., None], place - (size - 1) / 2
        slope = masked_sum(rate * time, inside) / masked_sum(time * time, inside)
        deviation = masked_median((rate - slope[..., None] * time).abs(), inside).sort(1).values[:, 1:2]
        return torch.where(size[:, 0] >= FEWEST_IN_A_PART, deviation, torch.nan)
