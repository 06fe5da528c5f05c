"""Intervals and their changes in whole milliseconds, for histograms."""

import torch
from torch import Tensor

from afnet.beats.series import differences
from afnet.beats.timing import time_bins
from afnet.features.family import FeatureFamily, Strips


class RrChanges(FeatureFamily):
    """A step per interval that follows another: its length and its change, both rounded down."""

    columns = ("rr_ms", "change_ms")
    needs_waveform = False
    per_step = True

    def forward(self, strips: Strips) -> Tensor:
        rr = strips.beats.intervals
        change, paired = differences(rr, strips.beats.joined)
        ms = time_bins(torch.stack([rr[:, 1:], change], 2), 1, self.fs).float()
        return torch.where(paired[..., None], ms, torch.nan)
