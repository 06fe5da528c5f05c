"""Shape factors of the QRS complex."""

import torch
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_max, masked_mean

WIDTHS_MS = (50, 60)
FACTORS = ("area", "malinowska", "fast", "positive")
SUMMARIES = {"mean": masked_mean, "max": masked_max}
FACTOR_COLUMNS = {
    (width, summary): tuple(f"qrs_{factor}_{summary}_{width}" for factor in FACTORS)
    for width in WIDTHS_MS
    for summary in SUMMARIES
}


def shape_factors(qrs: Tensor, fs: float) -> Tensor:
    """Takes (batch, beats, samples), and returns (batch, 4, beats) in the order of `FACTORS`."""
    area, slope = qrs.abs().sum(2), qrs.diff().abs()
    factors = {
        "area": area,
        "malinowska": area / slope.sum(2).clamp(min=1e-12),
        "fast": (slope - 0.4 * slope.amax(2, keepdim=True)).sign().relu().sum(2),
        "positive": qrs.sign().relu().sum(2),
    }
    return torch.stack([factors[name] for name in FACTORS], 1) * (1000 / fs)


class QrsShape(FeatureFamily):
    """The mean and the maximum over beats of four shape factors, from the boosting-and-stacking paper.

    Departures from the paper: each window extends 50 or 60 ms to both sides of the beat, so that it holds the
    whole complex. Sums over samples are scaled to milliseconds, so that they do not depend on the sampling
    rate.
    """

    columns = tuple(name for names in FACTOR_COLUMNS.values() for name in names)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.radii = [round(width * fs / 1000) for width in WIDTHS_MS]

    def forward(self, strips: Strips) -> Columns:
        widest, valid = max(self.radii), strips.beats.valid[:, None]
        qrs = windows(strips.once(self.filtered), strips.beats.positions, widest, widest)
        factors = {
            width: shape_factors(qrs[..., widest - radius : widest + radius + 1], self.fs)
            for width, radius in zip(WIDTHS_MS, self.radii, strict=True)
        }
        return {
            names: SUMMARIES[summary](factors[width], valid)
            for (width, summary), names in FACTOR_COLUMNS.items()
        }
