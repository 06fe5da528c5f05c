"""The distribution of RR intervals and their differences, over all beats and over typical beats alone."""

import torch
from torch import Tensor

from afnet.features.columns import percentile_columns, percentile_names
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.signal.batch import steps
from afnet.signal.masked import masked_max, masked_mean, masked_median, masked_min, masked_quantiles

PERCENTILES = (0, 10, 25, 50, 75, 90, 100)
LEVELS = tuple(percentile / 100 for percentile in PERCENTILES)
WITHOUT_MEDIAN = tuple(percentile for percentile in PERCENTILES if percentile != 50)
NAMES = (
    *percentile_names("", PERCENTILES),
    *percentile_names("relative_", WITHOUT_MEDIAN),
    *percentile_names("change_", PERCENTILES[1:]),
    *("change_lag2", "change_lag3", "change_best_lag", "bend_p50", "bend_p100", "near_median"),
    *("fastest_run", "slowest_run", "lorenz_spacing", "lorenz_outlier"),
)


def interval_statistics(prefix: str, intervals: Tensor, valid: Tensor, fs: float) -> Columns:
    """A column `prefix` + name for each of `NAMES`, from (batch, intervals) in samples.

    Lengths are in seconds. Differences and distances are divided by the median interval.
    """
    rr = torch.where(valid, intervals.float(), torch.nan)
    quantiles = masked_quantiles(rr, valid, *LEVELS)
    median = quantiles[:, 3:4]
    relative = torch.cat([quantiles[:, :3], quantiles[:, 4:]], 1) / median
    lag1, lag2, lag3 = ((rr[:, lag:] - rr[:, :-lag]).abs() / median for lag in (1, 2, 3))
    best_lag = lag1[:, 2:].minimum(lag2[:, 1:]).minimum(lag3)
    second_difference = rr.diff(n=2).abs() / median
    mean_of_five = rr.unfold(1, 5, 1).mean(2) / fs

    # Ectopy repeats itself, so its points in the Lorenz plot have close neighbours. The points of AF do not.
    distance = (rr[:, :, None] - rr[:, None, :]).abs()
    distance = (distance[:, 1:, 1:] + distance[:, :-1, :-1]).nan_to_num(torch.inf)
    nearest = distance.masked_fill(steps(distance) == steps(distance)[:, None], torch.inf).amin(2) / median

    return {
        percentile_names(prefix, PERCENTILES): quantiles / fs,
        percentile_names(f"{prefix}relative_", WITHOUT_MEDIAN): relative,
        **percentile_columns(f"{prefix}change_", lag1, ~lag1.isnan(), PERCENTILES[1:]),
        f"{prefix}change_lag2": masked_median(lag2, ~lag2.isnan()),
        f"{prefix}change_lag3": masked_median(lag3, ~lag3.isnan()),
        f"{prefix}change_best_lag": masked_median(best_lag, ~best_lag.isnan()),
        f"{prefix}bend_p50": masked_median(second_difference, ~second_difference.isnan()),
        f"{prefix}bend_p100": masked_max(second_difference, ~second_difference.isnan()),
        f"{prefix}near_median": masked_mean((20 * (rr - median).abs() <= median).float(), valid),
        f"{prefix}fastest_run": masked_min(mean_of_five, ~mean_of_five.isnan()),
        f"{prefix}slowest_run": masked_max(mean_of_five, ~mean_of_five.isnan()),
        f"{prefix}lorenz_spacing": masked_median(nearest, nearest.isfinite()),
        f"{prefix}lorenz_outlier": masked_max(nearest, nearest.isfinite()),
    }


class RrDistribution(FeatureFamily):
    """The statistics of all RR intervals."""

    columns = tuple(f"rr_{name}" for name in NAMES)
    needs_waveform = False

    def forward(self, strips: Strips) -> Columns:
        return interval_statistics("rr_", strips.beats.intervals, strips.beats.joined, self.fs)


class NnDistribution(FeatureFamily):
    """The statistics of the intervals between beats that resemble the median beat.

    That leaves out PVCs and false detections.
    """

    columns = tuple(f"nn_{name}" for name in NAMES)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        measures = strips.once(self.measures)
        typical = (measures["qrs_likeness"] > 0.85) & (measures["beat_likeness"] > 0.6)
        between_typical = strips.beats.joined & typical[:, 1:] & typical[:, :-1]
        return interval_statistics("nn_", strips.beats.intervals, between_typical, self.fs)
