"""The median absolute deviation of the detrended heart rate. Public sources mark it as patented."""

import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import pack, steps, take
from afnet.signal.masked import masked_mean, masked_median, masked_sum

SEGMENTS = 3
MIN_SEGMENT_INTERVALS = 3  # a line passes through any two points


class RateDeviation(FeatureFamily):
    """The median absolute deviation (MAD) of the detrended heart rate, in beats per second.

    The series 1/RR is cut into three equal segments, and one or two intervals left over at the end are
    dropped. The feature is the median of the three segments' median absolute residuals from a straight line.

    It is one of the 14 features in Li et al., "Anti-Interference Ability Analysis for Common Atrial
    Fibrillation Features". That paper gives no formula, so this follows public implementations.
    """

    columns = ("mad",)
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        valid, rr = pack(strips.beats.joined, strips.beats.rr)
        size = (valid.sum(1) // SEGMENTS)[:, None, None]
        index = steps(rr[:, ::SEGMENTS])
        inside = (index < size).expand(-1, SEGMENTS, -1)
        rate = 1 / take(rr, size * torch.arange(SEGMENTS, device=rr.device)[:, None] + index)
        rate, time = rate - masked_mean(rate, inside)[..., None], index - (size - 1) / 2
        slope = masked_sum(rate * time, inside) / masked_sum(time * time, inside)
        deviation = masked_median((rate - slope[..., None] * time).abs(), inside).sort(1).values[:, 1]
        return {"mad": torch.where(size[:, 0, 0] >= MIN_SEGMENT_INTERVALS, deviation, torch.nan)}
