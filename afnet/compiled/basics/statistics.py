"""Statistics of one record's values. NaN takes the place of the masks of `afnet.signal.masked`."""

import numpy as np

from afnet.compiled.basics.jit import Column, Floats, Floats2, Matrix, Single, f32, kernel


@kernel
def ascending(x: Column) -> np.ndarray:
    """The values that are not NaN, in order. Shell's sort compiles far faster than NumPy's."""
    values, count = np.empty(len(x), np.float32), 0
    for value in x:
        values[count] = value
        count += not np.isnan(value)
    gap = 1
    while gap < count // 12:
        gap = 3 * gap + 1
    while gap:
        for end in range(gap, count):
            value, at = values[end], end
            while at >= gap and values[at - gap] > value:
                values[at] = values[at - gap]
                at -= gap
            values[at] = value
        gap //= 3
    return values[:count]


@kernel
def quantile(ordered: Floats, level: float) -> Single:
    """Rounds exactly as `masked_quantiles` does, because a tree may split at that very value."""
    if not len(ordered):
        return f32(np.nan)
    rank = f32(len(ordered) - 1) * f32(level)
    below, above = ordered[int(rank)], ordered[int(np.ceil(rank))]
    return below + (above - below) * (rank - np.floor(rank))


@kernel
def mean(x: Column) -> Single:
    """NaN if every value is."""
    total, count = 0.0, 0
    for value in x:
        if not np.isnan(value):
            total, count = total + value, count + 1
    return f32(total) / f32(count)


@kernel
def rolling_quantile(x: Column, radius: int, level: float, default: float) -> np.ndarray:
    """For each step, a quantile of the values within `radius` steps, or `default` if all are NaN."""
    out, window, count = np.empty(len(x), np.float32), np.empty(2 * radius + 2, np.float32), 0
    for newest in range(len(x) + radius):
        if newest < len(x) and not np.isnan(x[newest]):
            at = count
            while at and window[at - 1] > x[newest]:
                window[at] = window[at - 1]
                at -= 1
            window[at], count = x[newest], count + 1
        oldest = newest - 2 * radius - 1
        if oldest >= 0 and not np.isnan(x[oldest]):
            count -= 1
            for at in range(count):
                window[at] = window[at] if window[at] < x[oldest] else window[at + 1]
        if newest >= radius:
            out[newest - radius] = quantile(window[:count], level) if count else default
    return out


@kernel
def moving_mean(x: Floats, radius: int) -> np.ndarray:
    """The mean of the values within `radius` steps, with zeros beyond the ends."""
    out = np.zeros(len(x), np.float32)
    for lag in range(-radius, radius + 1):
        source, target = x[max(lag, 0) :], out[max(-lag, 0) :]
        for i in range(len(x) - abs(lag)):
            target[i] += source[i]
    for i in range(len(out)):
        out[i] /= f32(2 * radius + 1)
    return out


@kernel
def moving_max(x: Floats, first: int, last: int) -> np.ndarray:
    """The largest value from `first` to `last` steps later, and at least zero."""
    out = np.zeros(len(x), np.float32)
    for lag in range(first, last + 1):
        source, target = x[max(lag, 0) :], out[max(-lag, 0) :]
        for i in range(len(x) - abs(lag)):
            target[i] = source[i] if source[i] > target[i] else target[i]
    return out


@kernel
def window_means(x: Floats2, weight: Column, before: int, after: int) -> np.ndarray:
    """`beat_types.neighbours.window_means` for one span. The last column is the total weight."""
    beats, columns = x.shape
    out, sums, total = np.empty((beats, columns + 1), np.float32), np.zeros(columns), 0.0
    for beat in range(-after, beats):
        for other, sign in ((beat + after, 1.0), (beat - before - 1, -1.0)):
            if 0 <= other < beats:
                values, factor = x[other], sign * weight[other]
                total += factor
                for i in range(columns):
                    sums[i] += factor * values[i]
        if beat >= 0:
            values, means, own = x[beat], out[beat], float(weight[beat])
            means[columns] = max(total - own, 0.0)
            scale = 1 / (means[columns] + 0.01)
            for i in range(columns):
                means[i] = (sums[i] - own * values[i]) * scale
    return out


@kernel
def cluster_means(x: Matrix, membership: Floats2) -> np.ndarray:
    """Means of (beats, columns), weighted by the (beats, neighbours) membership."""
    (beats, columns), radius = x.shape, membership.shape[1] // 2
    out = np.empty((beats, columns), np.float32)
    for beat in range(beats):
        first, stop = max(beat - radius, 0), min(beat + radius + 1, beats)
        weights = membership[beat, first - beat + radius :]
        for column in range(columns):
            values, total, weight = x[first:, column], f32(0), f32(0.05)
            for i in range(stop - first):
                total, weight = total + weights[i] * values[i], weight + weights[i]
            out[beat, column] = total / weight
    return out


@kernel
def median(x: Column) -> Single:
    return quantile(ascending(x), 0.5)


@kernel
def correlation(x: Column, y: Column) -> float:
    """Pearson's, over the steps where neither is NaN."""
    count, x_sum, y_sum = 0, 0.0, 0.0
    for i in range(len(x)):
        if not np.isnan(x[i] + y[i]):
            count, x_sum, y_sum = count + 1, x_sum + x[i], y_sum + y[i]
    x_mean, y_mean, xy, xx, yy = f32(x_sum) / f32(count), f32(y_sum) / f32(count), 0.0, 0.0, 0.0
    for i in range(len(x)):
        a, b = x[i] - x_mean, y[i] - y_mean
        if not np.isnan(a + b):
            xy, xx, yy = xy + a * b, xx + a * a, yy + b * b
    return xy / np.sqrt(xx * yy)


@kernel
def variance(x: Column) -> Single:
    deviations, centre = np.empty(len(x), np.float32), mean(x)
    for i in range(len(x)):
        deviations[i] = (x[i] - centre) * (x[i] - centre)
    return mean(deviations)


@kernel
def differences(x: Floats, lag: int) -> np.ndarray:
    """Each value minus the one `lag` steps earlier, and NaN where there is none."""
    out = np.full(len(x), np.nan, np.float32)
    for i in range(lag, len(x)):
        out[i] = x[i] - x[i - lag]
    return out


def row_medians(x: np.ndarray) -> np.ndarray:
    """For finite values. NumPy sorts many short rows with vector instructions."""
    if not x.shape[1]:
        return np.full(len(x), np.nan, np.float32)
    ordered, last = x.copy(), x.shape[1] - 1
    ordered.sort()
    below = ordered[:, last // 2]
    return below + (ordered[:, last // 2 + 1] - below) * f32(0.5) if last % 2 else below.copy()
