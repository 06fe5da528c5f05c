"""The Kolmogorov-Smirnov test of a record's RR intervals against standard histograms of AF."""

import torch
from torch import Tensor, nn

from afnet.models.storable import constant_buffer, storable
from afnet.signal.masked import masked_mean

BIN_MS, LOWEST_MS, BINS = 10, -1500, 400
RATE_MS, FASTEST_MS, RATES = 50, 350, 16


def histograms(x: Tensor) -> tuple[Tensor, Tensor]:
    """Each record's heart rate class, and the histogram of its last column.

    Takes (batch, steps, columns) in whole ms, with RR in the first column and NaN in padding. Returns the
    (batch,) class of the mean RR, which selects a standard histogram, and (batch, BINS) counts. Values out of
    range fall into the outermost class or bin.
    """
    valid = ~x[..., 0].isnan()
    mean = masked_mean(x[..., 0], valid).nan_to_num(0).long()
    index = ((x[..., -1].nan_to_num(0).long() - LOWEST_MS) // BIN_MS).clamp(0, BINS - 1)
    counts = torch.zeros_like(x[:, :1, 0]).expand(-1, BINS).scatter_add(1, index, valid.float())
    return ((mean - FASTEST_MS) // RATE_MS).clamp(0, RATES - 1), counts


@storable("histogram_likeness")
class HistogramSimilarity(nn.Module):
    """The negated test statistic, scaled by the sample size to follow Kolmogorov's distribution.

    `standards` holds (RATES, BINS) cumulative distributions, one for each heart rate class. Returns (batch,
    1).
    """

    def __init__(self, standards: Tensor) -> None:
        super().__init__()
        self.standards = constant_buffer(standards)

    def forward(self, x: Tensor) -> Tensor:
        rate, counts = histograms(x)
        count = counts.sum(1, keepdim=True)
        distance = (counts.cumsum(1) / count - self.standards[rate]).abs().amax(1, keepdim=True)
        return -distance * (count.sqrt() + 0.12 + 0.11 / count.sqrt())
