"""How intervals and their changes are distributed, over all beats and over the typical ones alone."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.signal.batch import steps
from afnet.signal.masked import masked_max, masked_mean, masked_median, masked_min, masked_quantiles

PERCENTILES = (0, 10, 25, 50, 75, 90, 100)
LEVELS = tuple(percentile / 100 for percentile in PERCENTILES)
NAMES = (
    *(f"p{percentile}" for percentile in PERCENTILES),
    *(f"relative_p{percentile}" for percentile in PERCENTILES if percentile != 50),
    *(f"change_p{percentile}" for percentile in PERCENTILES[1:]),
    *("change_lag2", "change_lag3", "change_best_lag", "bend_p50", "bend_p100", "near_median"),
    *("fastest_run", "slowest_run", "lorenz_spacing", "lorenz_outlier"),
)


def describe_intervals(intervals: Tensor, valid: Tensor, fs: float) -> Tensor:
    """Takes (batch, intervals) in samples, returns (batch, len(NAMES)). Changes are shares of the median."""
    rr = torch.where(valid, intervals.float(), torch.nan)
    quantiles = masked_quantiles(rr, valid, *LEVELS)
    median = quantiles[:, 3:4]
    lagged = [(rr[:, lag:] - rr[:, :-lag]).abs() / median for lag in (1, 2, 3)]
    best_lag = lagged[0][:, 2:].minimum(lagged[1][:, 1:]).minimum(lagged[2])
    bend = rr.diff(n=2).abs() / median
    run = rr.unfold(1, 5, 1).mean(2) / fs

    # Ectopy repeats itself, so its points of the Lorenz plot have close neighbours. Those of AF do not.
    apart = (rr[:, :, None] - rr[:, None, :]).abs()
    apart = (apart[:, 1:, 1:] + apart[:, :-1, :-1]).nan_to_num(torch.inf)
    nearest = apart.masked_fill(steps(apart) == steps(apart)[:, None], torch.inf).amin(2) / median
    singles = [
        *(masked_median(x, ~x.isnan()) for x in (lagged[1], lagged[2], best_lag, bend)),
        masked_max(bend, ~bend.isnan()),
        masked_mean((20 * (rr - median).abs() <= median).float(), valid),
        masked_min(run, ~run.isnan()),
        masked_max(run, ~run.isnan()),
        masked_median(nearest, nearest.isfinite()),
        masked_max(nearest, nearest.isfinite()),
    ]
    relative = torch.cat([quantiles[:, :3], quantiles[:, 4:]], 1) / median
    changes = masked_quantiles(lagged[0], ~lagged[0].isnan(), *LEVELS[1:])
    return torch.cat([quantiles / fs, relative, changes, torch.stack(singles, 1)], 1)


class RrDistribution(FeatureFamily):
    columns = tuple(f"rr_{name}" for name in NAMES)
    needs_waveform = False

    def forward(self, strips: Strips) -> Tensor:
        return describe_intervals(strips.beats.intervals, strips.beats.joined, self.fs)


class NnDistribution(FeatureFamily):
    """The same between beats that look like the median beat, which leaves out noise and ventricular beats."""

    columns = tuple(f"nn_{name}" for name in NAMES)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Tensor:
        measures = strips.once(self.measures)
        typical = (measures["qrs_likeness"] > 0.85) & (measures["beat_likeness"] > 0.6)
        between = strips.beats.joined & typical[:, 1:] & typical[:, :-1]
        return describe_intervals(strips.beats.intervals, between, self.fs)
