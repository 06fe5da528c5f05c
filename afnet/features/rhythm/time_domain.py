"""Time-domain measures of heart-rate variability."""

from afnet.beats.series import differences
from afnet.beats.timing import samples_within
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.masked import masked_max, masked_mean, masked_median, masked_min, masked_var


class RrTime(FeatureFamily):
    """The usual time-domain HRV measures. Times are in seconds, and the heart rate is in bpm.

    These are among the 14 features in Li et al., "Anti-Interference Ability Analysis for Common Atrial
    Fibrillation Features". Departure from the paper: pNN50 counts successive differences over 50 ms, not
    intervals.
    """

    columns = ("mean_rr", "min_rr", "max_rr", "sdnn", "rmssd", "pnn50", "median_heart_rate")
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        samples, valid = strips.beats.intervals.float(), strips.beats.joined
        change, paired = differences(samples, valid)
        rr, count = samples / self.fs, valid.sum(1)
        return {
            "mean_rr": masked_mean(rr, valid),
            "min_rr": masked_min(rr, valid),
            "max_rr": masked_max(rr, valid),
            "sdnn": (masked_var(samples, valid) * count / (count - 1)).sqrt() / self.fs,
            "rmssd": masked_mean(change.square(), paired).sqrt() / self.fs,
            "pnn50": masked_mean((change.abs() > samples_within(50, self.fs)).float(), paired),
            "median_heart_rate": masked_median(60 / rr, valid),
        }
