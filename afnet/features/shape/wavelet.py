"""The mean beat after a Mexican-hat transform, and its length."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.baseline import MedianBaseline
from afnet.signal.batch import take
from afnet.signal.filter_design import mexican_hat_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import masked_mean

SCALE_SECONDS = 4 / 360
POINTS_A_SIDE = 4


class WaveletShape(FeatureFamily):
    """A beat reaches halfway to each neighbour. It is sampled at its peak, and evenly to either end.

    Only beats with both neighbours count. Departures from Chou et al.: the baseline is that of
    `MedianBaseline`, and the wavelet has unit absolute sum, which keeps the result in mV at any rate.
    """

    columns = (*(f"wavelet_{point}" for point in range(1, 2 * POINTS_A_SIDE + 2)), "beat_length")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.baseline = MedianBaseline(fs)
        self.wavelet = ShortFilter(mexican_hat_taps(SCALE_SECONDS, fs, 5 * SCALE_SECONDS))

    def forward(self, strips: Strips) -> Tensor:
        ecg, beats = strips.signal.ecg, strips.beats
        before, after = beats.intervals[:, None, :-1], beats.intervals[:, None, 1:]
        point = torch.arange(-POINTS_A_SIDE, POINTS_A_SIDE + 1, device=ecg.device)[:, None]
        offset = point * torch.where(point < 0, before, after) // (2 * POINTS_A_SIDE)
        shape = take(self.wavelet(ecg - self.baseline(ecg)), beats.positions[:, None, 1:-1] + offset)
        flanked = beats.joined[:, None, :-1] & beats.joined[:, None, 1:]
        return masked_mean(torch.cat([shape, (before + after).float() / (2 * self.fs)], 1), flanked)
