"""Two signs of a noisy record."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_mean


class Noise(FeatureFamily):
    """Beats per second, and the mean ratio of RMS within 40 ms of a beat to RMS 120 to 40 ms before it."""

    columns = ("beats_per_second", "qrs_snr")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.radius = round(0.04 * fs)

    def forward(self, strips: Strips) -> Tensor:
        beats = strips.beats
        power = windows(
            strips.once(self.filtered), beats.positions, 3 * self.radius, self.radius - 1
        ).square()
        noise, qrs = power[..., : 2 * self.radius].sum(2), power[..., 2 * self.radius :].sum(2)
        measurable = beats.valid & (beats.positions >= 3 * self.radius) & (noise > 0)
        return torch.stack([beats.count / strips.seconds, masked_mean((qrs / noise).sqrt(), measurable)], 1)
