"""RR intervals as a sequence, for recurrent networks."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import shifted
from afnet.signal.masked import masked_median


class RrSequence(FeatureFamily):
    """A step per interval: its logarithm, and its log ratio to the record's median and to the one before."""

    columns = ("log_rr", "to_median", "to_previous")
    needs_waveform = False
    per_step = True

    def forward(self, strips: Strips) -> Tensor:
        joined = strips.beats.joined
        log_rr = torch.where(joined, strips.beats.rr.log(), torch.nan)
        to_previous = (log_rr - shifted(log_rr, 1, torch.nan)).nan_to_num(0)
        return torch.stack([log_rr, log_rr - masked_median(log_rr, joined)[:, None], to_previous], 2)
