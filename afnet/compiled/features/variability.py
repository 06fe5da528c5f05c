"""The twins of `RrTime` and `RrVariability`."""

import math

import numpy as np
from torch import Tensor

from afnet.beats.timing import samples_within
from afnet.compiled.basics.jit import Floats, Single, brief_kernel, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import (
    ascending,
    correlation,
    differences,
    mean,
    median,
    quantile,
    variance,
)
from afnet.features.family import Strips
from afnet.features.rhythm.time_domain import RrTime
from afnet.features.rhythm.variability import BIN_SECONDS, BINS, RrVariability


@brief_kernel
def time_domain(samples: Floats, fs: float, samples_in_50_ms: int) -> tuple[Single, ...]:
    change, series = differences(samples, 1), np.empty((4, len(samples)), np.float32)
    rr, rates, squares, is_large = series[0], series[1], series[2], series[3]
    for i in range(len(samples)):
        rr[i], squares[i] = samples[i] / f32(fs), change[i] * change[i]
        rates[i] = f32(1) / rr[i] * f32(60)  # torch divides a number by a tensor in these two steps
        is_large[i] = change[i] * 0 + (abs(change[i]) > samples_in_50_ms)
    ordered = ascending(rr)
    sdnn = np.sqrt(variance(samples) * f32(len(ordered)) / f32(len(ordered) - 1)) / f32(fs)
    rmssd = np.sqrt(mean(squares)) / f32(fs)
    return (
        mean(rr),
        quantile(ordered, 0.0),
        quantile(ordered, 1.0),
        sdnn,
        rmssd,
        mean(is_large),
        median(rates),
    )


@kernel
def sample_entropy(rr: Floats, tolerance: float) -> float:
    templates, pairs, triples = 0, 0, 0
    for i in range(2, len(rr)):
        if not np.isnan(rr[i] + rr[i - 1] + rr[i - 2]):
            templates += 1
            first, second, third = rr[: i - 2], rr[1:], rr[2:]
            for j in range(i - 2):
                is_pair = (abs(rr[i - 2] - first[j]) <= tolerance) & (abs(rr[i - 1] - second[j]) <= tolerance)
                pairs += is_pair & (third[j] > 0)
                triples += is_pair & (abs(rr[i] - third[j]) <= tolerance)
    return math.log((pairs + 1) / (triples + 0.5)) if templates >= 2 else np.nan


@kernel
def shannon_entropy(x: Floats, bin_width: int) -> float:
    counts, total, entropy = np.zeros(BINS, np.float32), 0, 0.0
    for value in x:
        if not np.isnan(value):
            counts[min(int(abs(value)) // bin_width, BINS - 1)] += 1
            total += 1
    for count in counts:
        if count:
            share = 1.0 * (count / f32(total))
            entropy -= f32(share * math.log2(share))
    return entropy if total else np.nan


@brief_kernel
def variability(rr: Floats, fs: float) -> tuple[float, ...]:
    rr1, spread, bin_width = differences(rr, 1), variance(rr), round(BIN_SECONDS * fs)
    return (
        correlation(rr[:-1], rr[1:]),
        1.0 * (spread / f32(fs * fs)),
        1.0 * (variance(rr1) / f32(fs * fs)),
        1.0 * (variance(differences(rr1, 1)) / f32(fs * fs)),
        sample_entropy(rr, f32(0.1) * np.sqrt(spread)),
        shannon_entropy(rr, bin_width),
        shannon_entropy(rr1, bin_width),
    )


class TimeTwin(RrTime):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        limit = samples_within(50, self.fs)
        return table(time_domain(rr, self.fs, limit) for rr in record_intervals(strips.beats))


class VariabilityTwin(RrVariability):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        return table(variability(rr, self.fs) for rr in record_intervals(strips.beats))
