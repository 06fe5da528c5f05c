"""Variance, skewness and kurtosis of the filtered signal."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import blocks


class Moments(FeatureFamily):
    """Population moments. Kurtosis is the excess over a normal distribution's."""

    columns = ("variance", "skewness", "kurtosis")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)

    def forward(self, strips: Strips) -> Tensor:
        x = blocks(strips.once(self.filtered), 256)
        square = x * x
        # Fixed blocks first, so that the rounding does not depend on the padding.
        m1, m2, m3, m4 = (
            power.sum(2).double().sum(1) / strips.signal.lengths
            for power in (x, square, square * x, square * square)
        )
        variance = m2 - m1**2
        skewness = (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5
        kurtosis = (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3
        return torch.stack([variance, skewness, kurtosis], 1).float()
