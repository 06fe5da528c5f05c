"""Shape factors of the QRS complex."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_max, masked_mean

WIDTHS_MS = (50, 60)
FACTORS = ("area", "malinowska", "fast", "positive")


def shape_factors(qrs: Tensor, fs: float) -> Tensor:
    """Takes (batch, beats, samples), returns (batch, 4, beats) in the order of `FACTORS`."""
    area, speed = qrs.abs().sum(2), qrs.diff().abs()
    fast = (speed - 0.4 * speed.amax(2, keepdim=True)).sign().relu().sum(2)
    malinowska = area / speed.sum(2).clamp(min=1e-12)
    return torch.stack([area, malinowska, fast, qrs.sign().relu().sum(2)], 1) * (1000 / fs)


class QrsShape(FeatureFamily):
    """Mean and maximum over beats of four factors, in two windows.

    Departures from the paper: a window reaches 50 or 60 ms to each side of the beat, which holds the whole
    complex; sums over samples are scaled to milliseconds, so that they do not depend on the rate.
    """

    columns = tuple(
        f"qrs_{factor}_{summary}_{width}"
        for width in WIDTHS_MS
        for summary in ("mean", "max")
        for factor in FACTORS
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.radii = [round(width * fs / 1000) for width in WIDTHS_MS]

    def forward(self, strips: Strips) -> Tensor:
        widest, valid = max(self.radii), strips.beats.valid[:, None]
        qrs = windows(strips.once(self.filtered), strips.beats.positions, widest, widest)
        factors = [shape_factors(qrs[..., widest - r : widest + r + 1], self.fs) for r in self.radii]
        return torch.cat([summary(f, valid) for f in factors for summary in (masked_mean, masked_max)], 1)
