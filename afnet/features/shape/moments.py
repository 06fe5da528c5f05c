"""Variance, skewness and kurtosis of the filtered signal."""

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import blocks


class Moments(FeatureFamily):
    """Population moments of the 1-25 Hz signal, from the boosting-and-stacking paper.

    The kurtosis is the excess over that of a normal distribution.
    """

    columns = ("variance", "skewness", "kurtosis")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)

    def forward(self, strips: Strips) -> Columns:
        x = blocks(strips.once(self.filtered), 256)
        square = x * x
        # Sum within fixed blocks first, so that the rounding does not depend on the padding.
        m1, m2, m3, m4 = (
            power.sum(2).double().sum(1) / strips.signal.lengths
            for power in (x, square, square * x, square * square)
        )
        variance = m2 - m1**2
        return {
            "variance": variance,
            "skewness": (m3 - 3 * m1 * m2 + 2 * m1**3) / variance**1.5,
            "kurtosis": (m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4) / variance**2 - 3,
        }
