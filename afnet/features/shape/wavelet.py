"""The mean beat after a Mexican-hat transform, and its length."""

import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.baseline import MedianBaseline
from afnet.signal.batch import take
from afnet.signal.filter_design import mexican_hat_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import masked_mean

SCALE_SECONDS = 4 / 360
POINTS_PER_SIDE = 4
POINT_COLUMNS = tuple(f"wavelet_{point}" for point in range(1, 2 * POINTS_PER_SIDE + 2))


class WaveletShape(FeatureFamily):
    """Nine samples of the mean beat after a Mexican-hat transform, in mV, and the beat's length in seconds.

    A beat extends halfway to each neighbour, and only beats with both neighbours count. A beat is sampled at
    its peak and at four even steps towards each end.

    The features come from Chou, Tamura and Wong, "Detection of Atrial Fibrillation in ECGs". Departures from
    the paper: the baseline is that of `MedianBaseline`, and the wavelet has unit absolute sum, which keeps
    the result in mV at any sampling rate.
    """

    columns = (*POINT_COLUMNS, "beat_length")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.baseline = MedianBaseline(fs)
        self.wavelet = ShortFilter(mexican_hat_taps(SCALE_SECONDS, fs, 5 * SCALE_SECONDS))

    def forward(self, strips: Strips) -> Columns:
        ecg, beats = strips.signal.ecg, strips.beats
        before, after = beats.intervals[:, None, :-1], beats.intervals[:, None, 1:]
        point = torch.arange(-POINTS_PER_SIDE, POINTS_PER_SIDE + 1, device=ecg.device)[:, None]
        offset = point * torch.where(point < 0, before, after) // (2 * POINTS_PER_SIDE)
        points = take(self.wavelet(ecg - self.baseline(ecg)), beats.positions[:, None, 1:-1] + offset)
        has_neighbours = beats.joined[:, None, :-1] & beats.joined[:, None, 1:]
        length = (before + after).float() / (2 * self.fs)
        return {(*POINT_COLUMNS, "beat_length"): masked_mean(torch.cat([points, length], 1), has_neighbours)}
