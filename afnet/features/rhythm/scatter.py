"""How widely intervals and their changes scatter."""

import torch
from torch import Tensor

from afnet.beats.series import differences
from afnet.beats.timing import time_bins
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.masked import masked_mean

CELL_MS = 25
ROW_LENGTH = 2**24  # cells: more than any change spans, so that two cells never share a number


class RrScatter(FeatureFamily):
    """Non-empty 25 ms cells in the plot of RR against its change, the same per beat, and ddRR."""

    columns = ("nec", "nec_rate", "ddrr")
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        rr = strips.beats.intervals.float()
        change, paired = differences(rr, strips.beats.joined)
        second, tripled = differences(change, paired)
        cell = (time_bins(rr[:, 1:], CELL_MS, self.fs) + 1) * ROW_LENGTH + time_bins(change, CELL_MS, self.fs)
        cell = (cell * paired).sort(1).values
        cells = (cell.diff().sign().sum(1) + cell[:, 0].sign()).float()
        cells = torch.where(cells > 0, cells, torch.nan)
        return torch.stack(
            [cells, cells / strips.beats.count, masked_mean(second.abs(), tripled) / self.fs], 1
        )
