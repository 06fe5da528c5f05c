"""The twin of `RrPatterns`."""

import math

import numpy as np
from torch import Tensor

from afnet.compiled.basics.elementary import exp
from afnet.compiled.basics.jit import Floats, Single, f32, inlined, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import ascending, correlation, differences, mean, median, quantile
from afnet.features.family import Strips
from afnet.features.rhythm.patterns import SIMILARITY_SIGMA, RrPatterns

GRID = 19


@inlined
def _similarity(log_ratio: Single) -> Single:
    score = log_ratio / f32(SIMILARITY_SIGMA)
    return score if np.isnan(score) else exp(max(f32(-0.5) * score * score, f32(-30)))


@kernel
def patterns(rr: Floats, log_rr: Floats) -> tuple[Single, ...]:
    ordered, count, middle, change = ascending(log_rr), len(rr), median(rr), differences(log_rr, 1)
    grid, density = np.empty(GRID, np.float32), np.empty(GRID, np.float32)
    largest, widest_gap = f32(0), f32(0)
    for step in range(GRID):
        grid[step], total = quantile(ordered, (step + 1) / (GRID + 1)), 0.0
        for value in ordered:
            total += _similarity(value - grid[step])
        density[step] = f32(total) / f32(len(ordered))
        largest, widest_gap = (
            max(largest, density[step]),
            max(widest_gap, grid[step] - grid[max(step - 1, 0)]),
        )
    p5, p10, p25, p50, p75, p90, p95 = grid[0], grid[1], grid[4], grid[9], grid[14], grid[17], grid[18]
    spread = p95 - p5 + f32(0.02)

    series = np.full((6, count), np.nan, np.float32)
    alike, runs, compensated, turns = series[0], series[3], series[4], series[5]
    for i in range(1, count):
        for lag in range(1, min(i, 3) + 1):
            series[lag - 1, i] = _similarity(log_rr[i] - log_rr[i - lag])
        runs[i] = alike[i] * alike[i - 1]
        compensated[i] = _similarity(f32(math.log((rr[i] + rr[i - 1]) / (f32(2) * middle)))) * (1 - alike[i])
        turns[i] = -math.tanh(change[i] / SIMILARITY_SIGMA) * math.tanh(change[i - 1] / SIMILARITY_SIGMA)
    return (
        largest if len(ordered) else f32(np.nan),
        mean(density) * spread,
        widest_gap / spread,
        (p90 + p10 - f32(2) * p50) / spread,
        mean(series[0]),
        mean(series[1]),
        mean(series[2]),
        mean(runs),
        mean(compensated),
        f32(correlation(log_rr[2:], log_rr[:-2])),
        f32(correlation(log_rr[3:], log_rr[:-3])),
        mean(turns),
        (p25 - p5) / spread,
        (p95 - p75) / spread,
    )


class Twin(RrPatterns):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        # torch's logarithm rounds its own way, and a tree may split at the very value of a regular rhythm.
        rows = zip(record_intervals(strips.beats), strips.beats.intervals.log().numpy(), strict=True)
        return table(patterns(rr, log_rr[: len(rr)] + 0 * rr) for rr, log_rr in rows)
