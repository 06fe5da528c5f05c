"""The twins of `RrDistribution` and `NnDistribution`."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.jit import Floats, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import ascending, median, quantile
from afnet.features.family import Strips
from afnet.features.rhythm.distribution import LEVELS, NAMES, NnDistribution, RrDistribution

COLUMNS, COUNT = len(NAMES), len(LEVELS)


@kernel
def interval_statistics(rr: Floats, fs: float) -> np.ndarray:
    ordered, count = ascending(rr), len(rr)
    middle, series = quantile(ordered, 0.5), np.full((7, count), np.nan, np.float32)
    best_lag, bend, mean_of_five, nearest, near_median = series[3], series[4], series[5], series[6], 0
    for i in range(count):
        near_median += 20 * abs(rr[i] - middle) <= middle
        for lag in range(1, min(i, 3) + 1):
            series[lag - 1, i] = abs(rr[i] - rr[i - lag]) / middle
        if not np.isnan(series[0, i] + series[1, i] + series[2, i]):
            best_lag[i] = min(series[0, i], series[1, i], series[2, i])
        if i >= 2:
            bend[i] = abs((rr[i] - rr[i - 1]) - (rr[i - 1] - rr[i - 2])) / middle
        if i >= 4:
            mean_of_five[i] = (rr[i] + rr[i - 1] + rr[i - 2] + rr[i - 3] + rr[i - 4]) / f32(5) / f32(fs)
        least = f32(np.inf)
        for other in range(1, count if i else 0):
            distance = abs(rr[i] - rr[other]) + abs(rr[i - 1] - rr[other - 1])
            least = distance if (distance < least) & (other != i) else least
        nearest[i] = least / middle if least < np.inf else np.nan

    changes, bends, runs, spacings = (
        ascending(series[0]),
        ascending(bend),
        ascending(mean_of_five),
        ascending(nearest),
    )
    out = np.empty(COLUMNS, np.float32)
    for i in range(COUNT):
        out[i] = quantile(ordered, LEVELS[i]) / f32(fs)
    for i in range(COUNT - 1):
        out[COUNT + i] = quantile(ordered, LEVELS[i + (i >= COUNT // 2)]) / middle
        out[2 * COUNT - 1 + i] = quantile(changes, LEVELS[i + 1])
    others = (
        median(series[1]),
        median(series[2]),
        median(best_lag),
        quantile(bends, 0.5),
        quantile(bends, 1.0),
        f32(near_median) / f32(len(ordered)),
        quantile(runs, 0.0),
        quantile(runs, 1.0),
        quantile(spacings, 0.5),
        quantile(spacings, 1.0),
    )
    for i in range(len(others)):
        out[COLUMNS - len(others) + i] = others[i]
    return out


class RrTwin(RrDistribution):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        return table(interval_statistics(rr, self.fs) for rr in record_intervals(strips.beats))


class NnTwin(NnDistribution):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        measures, rows = strips.once(self.measures), record_intervals(strips.beats)
        typical = (measures["qrs_likeness"].numpy() > 0.85) & (measures["beat_likeness"].numpy() > 0.6)
        records = zip(rows, typical[:, 1:] & typical[:, :-1], strict=True)
        return table(
            interval_statistics(np.where(kept[: len(rr)], rr, f32(np.nan)), self.fs) for rr, kept in records
        )
