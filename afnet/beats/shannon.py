"""The Shannon-energy beat detector."""

import math

import torch
from torch import Tensor, nn

from afnet.beats.peaks import PlaceBeats, envelope_stride, local_level, separated_peaks
from afnet.beats.series import Beats
from afnet.signal.batch import steps
from afnet.signal.design import butterworth_taps, derivative_of, gaussian_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.repair import Repaired


class ShannonDetector(nn.Module):
    def __init__(self, fs: float) -> None:
        super().__init__()
        self.stride = envelope_stride(fs)
        self.rate = fs / self.stride
        self.slope = ShortFilter(derivative_of(butterworth_taps(6, 20, fs, 0.2)), self.stride)
        self.smooth = ShortFilter(gaussian_taps(0.04, self.rate))
        self.place = PlaceBeats(fs)

    def envelope(self, signal: Repaired) -> Tensor:
        slope = self.slope(signal.ecg)
        energy = slope.square() * signal.intact_every(self.stride, slope)
        block = round(2 * self.rate)
        level = local_level(energy, block, 3)[:, steps(energy) // block]
        u = (energy / level).nan_to_num(0).clamp(1e-20, 1) / math.e
        return self.smooth(-u * torch.log(u))

    def forward(self, signal: Repaired) -> Beats:
        valid, position, height = separated_peaks(self.envelope(signal), round(0.2 * self.rate))
        return self.place(signal, position * self.stride, valid & (height > 0.08))
