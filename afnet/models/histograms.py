"""The Kolmogorov-Smirnov test of a record's intervals against standard histograms of AF."""

import torch
from torch import Tensor, nn

from afnet.models.storable import constant_buffer, storable
from afnet.signal.masked import masked_mean

BIN_MS, LOWEST_MS, BINS = 10, -1500, 400
RATE_MS, FASTEST_MS, RATES = 50, 350, 16


def histograms(x: Tensor) -> tuple[Tensor, Tensor]:
    """From (batch, steps, columns) in whole ms, NaN in padding: which standard fits the mean of the first
    column, which is RR, and (batch, BINS) counts of the last column. The outer classes and bins are open.
    """
    valid = ~x[..., 0].isnan()
    mean = masked_mean(x[..., 0], valid).nan_to_num(0).long()
    index = ((x[..., -1].nan_to_num(0).long() - LOWEST_MS) // BIN_MS).clamp(0, BINS - 1)
    counts = torch.zeros_like(x[:, :1, 0]).expand(-1, BINS).scatter_add(1, index, valid.float())
    return ((mean - FASTEST_MS) // RATE_MS).clamp(0, RATES - 1), counts


@storable("histogram_likeness")
class HistogramSimilarity(nn.Module):
    """Minus the test statistic, scaled for the count so that it follows Kolmogorov's distribution.

    `standards` holds (RATES, BINS) cumulative shares. Returns (batch, 1).
    """

    def __init__(self, standards: Tensor) -> None:
        super().__init__()
        self.standards = constant_buffer(standards)

    def forward(self, x: Tensor) -> Tensor:
        rate, counts = histograms(x)
        count = counts.sum(1, keepdim=True)
        distance = (counts.cumsum(1) / count - self.standards[rate]).abs().amax(1, keepdim=True)
        return -distance * (count.sqrt() + 0.12 + 0.11 / count.sqrt())
