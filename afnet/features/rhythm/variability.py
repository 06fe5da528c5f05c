"""The seven RR features of the 36."""

import torch
from torch import Tensor

from afnet.beats.series import differences
from afnet.features.family import FeatureFamily, Strips
from afnet.features.rhythm.entropy import sample_entropy, shannon_entropy
from afnet.signal.masked import masked_correlation, masked_var

BIN_SECONDS = 0.04
BINS = 64


class RrVariability(FeatureFamily):
    """Departures from the paper: RR stays in seconds, unstandardised, and histograms have 40 ms bins."""

    columns = (
        *("lorenz_correlation", "rr_variance", "rr1_variance", "rr2_variance"),
        *("rr_sample_entropy", "rr_entropy", "rr1_entropy"),
    )
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        rr, valid = strips.beats.intervals.float(), strips.beats.joined
        rr1, valid1 = differences(rr, valid)
        rr2, valid2 = differences(rr1, valid1)
        variance = masked_var(rr, valid)
        width = round(BIN_SECONDS * self.fs)
        columns = [
            masked_correlation(rr[:, :-1], rr[:, 1:], valid1),
            variance / self.fs**2,
            masked_var(rr1, valid1) / self.fs**2,
            masked_var(rr2, valid2) / self.fs**2,
            sample_entropy(rr, valid, 0.1 * variance.sqrt()),
            shannon_entropy(rr.long() // width, valid, BINS),
            shannon_entropy(rr1.abs().long() // width, valid1, BINS),
        ]
        return torch.stack(columns, 1)
