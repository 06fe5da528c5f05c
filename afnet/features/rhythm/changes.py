"""RR intervals and their successive differences in whole milliseconds, for histograms."""

from afnet.beats.series import differences
from afnet.beats.timing import time_bins
from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips


class RrChanges(FeatureFamily):
    """One step per interval that follows another: its length and its difference, both rounded down to 1 ms.

    These are the inputs of the histogram method of Tateno and Glass (2000), as Johnston (2019) describes it.
    """

    columns = ("rr_ms", "change_ms")
    needs_waveform = False
    per_step = True

    def forward(self, strips: Strips) -> Columns:
        rr = strips.beats.intervals
        change, paired = differences(rr, strips.beats.joined)
        return {
            "rr_ms": time_bins(rr[:, 1:], 1, self.fs),
            "change_ms": time_bins(change, 1, self.fs),
            VALID: paired,
        }
