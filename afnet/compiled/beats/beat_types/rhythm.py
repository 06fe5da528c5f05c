"""The twins of `beat_timing` and `timing_against_normal`. An interval is NaN where it is unknown."""

import math

import numpy as np

from afnet.beats.beat_types.rhythm import FAR, NEAR, NORMAL_TIMING_COLUMNS, SAME_INTERVAL, TIMING_COLUMNS
from afnet.compiled.basics.elementary import known, tanh
from afnet.compiled.basics.jit import Floats, f32, kernel
from afnet.compiled.basics.statistics import rolling_quantile, window_means

SPANS = ((5, 0), (0, 5), (FAR, FAR))


@kernel
def beat_timing(log_rr: Floats) -> np.ndarray:
    """The (beats, `TIMING_COLUMNS`), from the interval that ends at each beat."""
    beats = len(log_rr)
    sizes = np.full((3, beats), np.nan, np.float32)  # of the changes at lags 1 to 3
    for lag in range(1, 4):
        for beat in range(lag, beats):
            sizes[lag - 1, beat] = abs(log_rr[beat] - log_rr[beat - lag])
    low, median = rolling_quantile(log_rr, FAR, 0.15, 0), rolling_quantile(log_rr, FAR, 0.5, 0)
    high, highest = rolling_quantile(log_rr, FAR, 0.8, 0), rolling_quantile(log_rr, FAR, 0.95, 0)
    near_median, jitters = rolling_quantile(log_rr, NEAR, 0.5, 0), rolling_quantile(sizes[0], 16, 0.5, 0.03)
    small, second = rolling_quantile(sizes[0], 16, 0.25, 0.03), rolling_quantile(sizes[1], 16, 0.4, 0.03)

    out = np.empty((beats, TIMING_COLUMNS), np.float32)
    for beat in range(beats):
        own, following = log_rr[beat], log_rr[beat + 1] if beat + 1 < beats else f32(np.nan)
        step, earliness = known(own - log_rr[beat - 1]) if beat else 0.0, known(own - near_median[beat])
        jitter, repeats, count = jitters[beat] + 0.01, 0.0, 0
        for other in range(max(beat - FAR, 0), min(beat + FAR + 1, beats)):
            if not np.isnan(log_rr[other]):
                repeats += max(1 - abs(log_rr[other] - known(own)) * (0.5 / SAME_INTERVAL), 0.0)
                count += 1
        pair = math.log((math.exp(own) + math.exp(following)) / 2)
        columns = (
            3 * known(own - median[beat]),
            3 * known(following - median[beat]),
            3 * earliness,
            tanh(8 * earliness),
            tanh(earliness / jitter / 4),
            2 * known(own - high[beat]),
            2 * known(own - highest[beat]),
            2 * known(own - low[beat]),
            2 * step,
            tanh(10 * step),
            tanh(step / jitter / 4),
            tanh(10 * known(following - own)),
            tanh(10 * abs(step)),
            tanh(10 * known(sizes[1, beat])),
            tanh(10 * known(sizes[2, beat])),
            tanh(4 * known(pair - near_median[beat])),
            math.log(jitter / 0.05),
            math.log((small[beat] + 0.01) / 0.03),
            math.log((second[beat] + 0.01) / 0.05),
            3 * (repeats - 1 + np.isnan(own)) / (count + 1),
            2 * known(own + 0.3),
            2 * (median[beat] + 0.3),
            math.log(count + 1) - 3.5,
            1.0 * np.isnan(own),
            1.0 * np.isnan(following),
        )
        for column in range(TIMING_COLUMNS):
            out[beat, column] = columns[column]
    return out


@kernel
def timing_against_normal(log_rr: Floats, normal: Floats) -> np.ndarray:
    beats = len(log_rr)
    powers, weight = np.zeros((beats, 2), np.float32), np.zeros(beats, np.float32)
    for beat in range(1, beats):
        if not np.isnan(log_rr[beat]):
            powers[beat, 0], powers[beat, 1] = log_rr[beat], log_rr[beat] * log_rr[beat]
            weight[beat] = normal[beat] * normal[beat - 1]
    out = np.empty((beats, NORMAL_TIMING_COLUMNS), np.float32)
    for span in range(len(SPANS)):
        means = window_means(powers, weight, SPANS[span][0], SPANS[span][1])
        for beat in range(beats):
            mean, trust = means[beat, 0], means[beat, 2] / (means[beat, 2] + 0.1)
            spread = math.sqrt(max(means[beat, 1] - mean * mean, 0)) + 0.02
            earliness = known(log_rr[beat] - mean) * trust
            lateness = known(log_rr[beat + 1] - mean) * trust if beat + 1 < beats else 0.0
            columns = out[beat, 4 * span :]
            columns[0], columns[1] = 3 * earliness, tanh(earliness / spread / 4)
            columns[2], columns[3] = math.log(spread / 0.06), trust
            columns[4], columns[5] = 3 * lateness, tanh(lateness / spread / 4)  # The last span's stay.
    return out
