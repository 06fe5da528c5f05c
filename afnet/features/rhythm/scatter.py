"""The scatter of RR intervals and their successive differences."""

import torch

from afnet.beats.series import differences
from afnet.beats.timing import time_bins
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.masked import masked_mean

CELL_MS = 25
ROW_LENGTH = 2**24  # cells: more than any change spans, so that two cells never share a number


class RrScatter(FeatureFamily):
    """The non-empty cell count (NEC), that count per beat, and the mean absolute second difference (ddRR).

    NEC counts the occupied 25 ms cells in the plot of RR against its difference. It comes from Lian, Wang and
    Muessig (2011), "A simple method to detect atrial fibrillation using RR intervals". The other two follow
    Johnston (2019), "Innovative Features for Atrial Fibrillation Detection".
    """

    columns = ("nec", "nec_rate", "ddrr")
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        rr = strips.beats.intervals.float()
        change, paired = differences(rr, strips.beats.joined)
        second_difference, valid_triples = differences(change, paired)
        cell = (time_bins(rr[:, 1:], CELL_MS, self.fs) + 1) * ROW_LENGTH + time_bins(change, CELL_MS, self.fs)
        cell = (cell * paired).sort(1).values
        cells = (cell.diff().sign().sum(1) + cell[:, 0].sign()).float()
        cells = torch.where(cells > 0, cells, torch.nan)
        return {
            "nec": cells,
            "nec_rate": cells / strips.beats.count,
            "ddrr": masked_mean(second_difference.abs(), valid_triples) / self.fs,
        }
