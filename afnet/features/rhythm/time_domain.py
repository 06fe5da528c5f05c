"""Time-domain measures of heart-rate variability."""

import torch
from torch import Tensor

from afnet.beats.series import differences
from afnet.beats.timing import samples_within
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.masked import masked_max, masked_mean, masked_median, masked_min, masked_var


class RrTime(FeatureFamily):
    """Departure from Li et al.: pNN50 counts successive differences over 50 ms, not intervals."""

    columns = ("mean_rr", "min_rr", "max_rr", "sdnn", "rmssd", "pnn50", "median_heart_rate")
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        samples, valid = strips.beats.intervals.float(), strips.beats.joined
        change, paired = differences(samples, valid)
        rr, count = samples / self.fs, valid.sum(1)
        columns = [
            masked_mean(rr, valid),
            masked_min(rr, valid),
            masked_max(rr, valid),
            (masked_var(samples, valid) * count / (count - 1)).sqrt() / self.fs,
            masked_mean(change.square(), paired).sqrt() / self.fs,
            masked_mean((change.abs() > samples_within(50, self.fs)).float(), paired),
            masked_median(60 / rr, valid),
        ]
        return torch.stack(columns, 1)
