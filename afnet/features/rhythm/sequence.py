"""RR intervals as a sequence, for recurrent networks."""

import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import shifted
from afnet.signal.masked import masked_median


class RrSequence(FeatureFamily):
    """One step per RR interval: its logarithm, and its log ratios to the median and the previous interval."""

    columns = ("log_rr", "to_median", "to_previous")
    needs_waveform = False
    per_step = True

    def forward(self, strips: Strips) -> Columns:
        joined = strips.beats.joined
        log_rr = torch.where(joined, strips.beats.rr.log(), torch.nan)
        return {
            "log_rr": log_rr,
            "to_median": log_rr - masked_median(log_rr, joined)[:, None],
            "to_previous": (log_rr - shifted(log_rr, 1, torch.nan)).nan_to_num(0),
        }
