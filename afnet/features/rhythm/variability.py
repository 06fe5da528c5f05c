"""The seven RR features of the set `core36`."""

from afnet.beats.series import differences
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.rhythm.entropy import sample_entropy, shannon_entropy
from afnet.signal.masked import masked_correlation, masked_var

BIN_SECONDS = 0.04
BINS = 64


class RrVariability(FeatureFamily):
    """The Lorenz-plot correlation, variances and entropies of RR, from the boosting-and-stacking paper.

    `rr1` and `rr2` are the first and second differences of RR. Departures from the paper: RR stays in seconds
    and is not standardised, and the histograms have bins of 40 ms.
    """

    columns = (
        *("lorenz_correlation", "rr_variance", "rr1_variance", "rr2_variance"),
        *("rr_sample_entropy", "rr_entropy", "rr1_entropy"),
    )
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        rr, valid = strips.beats.intervals.float(), strips.beats.joined
        rr1, valid1 = differences(rr, valid)
        rr2, valid2 = differences(rr1, valid1)
        variance = masked_var(rr, valid)
        bin_width = round(BIN_SECONDS * self.fs)
        return {
            "lorenz_correlation": masked_correlation(rr[:, :-1], rr[:, 1:], valid1),
            "rr_variance": variance / self.fs**2,
            "rr1_variance": masked_var(rr1, valid1) / self.fs**2,
            "rr2_variance": masked_var(rr2, valid2) / self.fs**2,
            "rr_sample_entropy": sample_entropy(rr, valid, 0.1 * variance.sqrt()),
            "rr_entropy": shannon_entropy(rr.long() // bin_width, valid, BINS),
            "rr1_entropy": shannon_entropy(rr1.abs().long() // bin_width, valid1, BINS),
        }
