"""Random changes to an RR series, which imitate other hearts.

A series (`LabelledIntervals`) holds intervals in seconds, with NaN in gaps, and a class for each interval. No
function changes its input.
"""

import numpy as np

from afnet.classes import AF, NORMAL
from afnet.datasets.damage.strip import Random, log_uniform

LabelledIntervals = tuple[np.ndarray, np.ndarray]


def change_rate(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    return series[0] * rng.lognormal(-0.03, 0.15), series[1]


def move_rate_anywhere(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Rescale to any heart rate from a sleeping athlete's to an infant's, so that no rate implies AF."""
    return series[0] * log_uniform(rng, 0.28, 1.6) / np.median(np.nan_to_num(series[0], nan=0.8)), series[1]


def change_af_spread(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Make the AF more regular or less regular."""
    rr, labels = series
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return series
    typical = np.median(rr[chosen])
    return np.where(chosen, typical * (rr / typical) ** rng.uniform(0.55, 1.25), rr), labels


def flatten_af(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """AF whose intervals are independent and evenly spread. It would otherwise pass for frequent PACs."""
    rr, labels = series
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return series
    width, (a, b) = rng.uniform(0.25, 0.55), rng.uniform(0.9, 1.6, 2)
    spread = width * (2 * rng.beta(a, b, len(rr)) - 1)
    return np.where(chosen, np.median(rr[chosen]) * rng.uniform(0.9, 1.3) * (1 + spread), rr), labels


def skew_af_intervals(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """AF with a slow AV node: most intervals lie just above its refractory period, and a few far above."""
    rr, labels = series
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return series
    knee = np.quantile(rr[chosen], rng.uniform(0.4, 0.85))
    power = np.where(rr < knee, rng.uniform(0.12, 0.5), rng.uniform(0.7, 1.5))
    return np.where(chosen, knee * (rr / knee) ** power * rng.uniform(0.7, 1), rr), labels


def add_sinus_arrhythmia(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Respiratory sinus arrhythmia of varying rate and depth, as in the young, whom AF databases lack."""
    rr, labels = series
    count, beats_per_breath = len(rr), log_uniform(rng, 3, 10)
    phase = 2 * np.pi * np.cumsum(np.exp(0.25 * smooth_noise(rng, count, 6)) / beats_per_breath)
    breath = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    swing = breath * np.exp(0.35 * smooth_noise(rng, count, 8)) + rng.uniform(0, 0.9) * smooth_noise(
        rng, count, 5
    )
    return np.where(labels == NORMAL, rr * np.exp(rng.uniform(0.02, 0.17) * swing), rr), labels


def add_erratic_sinus(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Erratic sinus rhythm of old age: a mostly slow rate that jumps, alternates or scatters."""
    rr, labels = series
    count = len(rr)
    levels = rng.normal(0, rng.uniform(0, 0.1), count)[np.cumsum(rng.random(count) < 0.2) % count]
    alternation = (-1) ** np.cumsum(rng.random(count) < 0.9) * max(rng.uniform(-0.05, 0.05), 0)
    scatter = rng.standard_t(4, count) * log_uniform(rng, 0.006, 0.03)
    swing = (levels + alternation + scatter) * np.exp(0.4 * smooth_noise(rng, count, 30))
    return np.where(labels == NORMAL, rr * np.exp(swing) * rng.uniform(1, 1.4), rr), labels


def add_atrial_runs(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Short runs of fast and fairly regular atrial beats, each followed by a pause."""
    rr, labels = series[0].copy(), series[1]
    cycle, unevenness = rng.uniform(0.45, 0.72), log_uniform(rng, 0.02, 0.1)
    for start in np.flatnonzero(random_events(rng, len(rr), log_uniform(rng, 0.01, 0.1))):
        burst = slice(start, start + 1 + rng.geometric(0.35))
        if (labels[burst] == NORMAL).all() and burst.stop < len(rr):
            rr[burst] = series[0][burst] * cycle * rng.lognormal(0, unevenness, burst.stop - start)
            rr[burst.stop] = series[0][burst.stop] * rng.uniform(1, 1.45)
    return rr, labels


def organise_af(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Coarse AF, whose intervals cluster near a few multiples of an atrial cycle and often alternate.

    Unlike in flutter, the intervals scatter around those multiples, and unrelated intervals occur between
    them.
    """
    rr, labels = series
    count = len(rr)
    ratios = rng.choice([2, 3, 4, 5], count, p=rng.dirichlet([3, 1, 2.5, 0.2]))
    alternating = np.cumsum(rng.random(count) < rng.uniform(0.5, 0.95)) % 2 * rng.choice([1, 2, 2]) + 2
    ratios = np.where(smooth_noise(rng, count, 12) > rng.uniform(-1, 1.5), alternating, ratios)
    ratios = ratios[
        np.cumsum(rng.random(count) < np.exp(smooth_noise(rng, count, 10) + rng.uniform(-0.5, 1))) % count
    ]
    cycle = rng.uniform(0.17, 0.26) * np.exp(0.02 * smooth_noise(rng, count, 10))
    delay = rng.uniform(0, 0.035) * (4 - ratios) + rng.normal(0, log_uniform(rng, 0.006, 0.025), count)
    clustered = ratios * cycle + np.diff(delay, prepend=0)
    free = rr * clustered.mean() / np.median(np.nan_to_num(rr, nan=0.8))
    is_free = random_events(rng, count, log_uniform(rng, 0.04, 0.4)) | (
        smooth_noise(rng, count, 20) > rng.uniform(0.5, 2)
    )
    return np.where((labels == AF) & np.isfinite(rr), np.where(is_free, free, clustered), rr), labels


def add_flutter(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """A stretch of flutter with 2:1, 3:1 or 4:1 conduction, which is labelled as not AF."""
    rr, labels = series[0].copy(), series[1].copy()
    size = min(round(log_uniform(rng, 40, 500)), len(rr))
    ratios = rng.choice([2, 3, 4], size, p=rng.dirichlet([1, 0.5, 1]))
    ratios = ratios[np.cumsum(rng.random(size) < log_uniform(rng, 0.02, 1)) % size]
    if rng.random() < 0.4:  # grouped beating: a short pattern that now and then slips
        pattern = rng.choice([2, 3, 4], rng.integers(2, 5), p=[0.5, 0.25, 0.25])
        ratios = pattern[np.cumsum(1 + (rng.random(size) < 0.08)) % len(pattern)]
    # The AV node conducts more slowly after a short interval.
    delay = rng.uniform(0, 0.04) * (4 - ratios) + rng.normal(0, rng.uniform(0.002, 0.008), size)
    where = random_slice(rng, len(rr), size)
    rr[where], labels[where] = ratios * rng.uniform(0.19, 0.29) + np.diff(delay, prepend=0), NORMAL
    return rr, labels


def add_ectopy(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """PACs or PVCs, single, paired or in a pattern, each followed by a full or partial compensatory pause."""
    rr, labels = series
    count = len(rr)
    premature = random_events(rng, count, log_uniform(rng, 0.02, 0.4))
    if rng.random() < 0.3:
        premature = np.where(
            smooth_noise(rng, count, 20) > 0, np.arange(count) % rng.integers(2, 5) == 0, premature
        )
    premature[1:] &= ~premature[:-1] | (rng.random(count - 1) < rng.uniform(-0.5, 0.7))
    coupling = rng.uniform(0.5, 0.82) * rng.lognormal(0, log_uniform(rng, 0.015, 0.13), count)
    # AF has no expected next beat, so the coupling interval is relative to the median interval.
    usual = np.where(labels == AF, np.median(np.nan_to_num(rr, nan=0.8)), rr)
    lost = np.where(premature, np.maximum(rr - coupling * usual, 0), 0)
    compensation = 1.0 if rng.random() < 0.5 else rng.uniform(0, 0.7) + rng.normal(0, 0.12, count)
    return rr - lost + np.roll(lost * compensation, 1) * ~premature, labels


def add_frequent_pacs(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Make up to half of the beats PACs, from several foci and in runs. Each PAC resets the sinus node."""
    rr, labels = series
    count = len(rr)
    premature = random_events(rng, count, rng.uniform(0.1, 0.35))
    premature[1:] &= ~premature[:-1] | (rng.random(count - 1) < rng.uniform(0, 1.2))
    foci = rng.uniform(0.45, 0.88, rng.integers(1, 5))
    coupling = (rng.choice(foci, count) * rng.lognormal(0, log_uniform(rng, 0.02, 0.15), count)).clip(
        max=0.95
    )
    pause = 1 + rng.uniform(0, 0.25) + rng.uniform(0, 0.4) * (0.7 - np.roll(coupling, 1))
    factor = np.where(
        np.roll(premature, 1), pause * rng.lognormal(0, log_uniform(rng, 0.015, 0.08), count), 1
    )
    blocked = rng.random(count) < rng.uniform(
        -0.5, 0.25
    )  # a PAC that is not conducted leaves one long interval
    factor = np.where(premature, coupling + blocked * pause, factor)
    return np.where(labels == NORMAL, np.maximum(rr * factor, np.minimum(rr, 0.3)), rr), labels


def add_alternation(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """A mostly slow rhythm that alternates between two intervals, as in atrial bigeminy or an exit block."""
    rr, labels = series
    count = len(rr)
    side = (-1) ** np.cumsum(rng.random(count) < rng.uniform(0.7, 1.1))
    depth = log_uniform(rng, 0.04, 0.35) * np.exp(rng.uniform(0, 0.3) * smooth_noise(rng, count, 10))
    swing = side * depth + rng.normal(0, log_uniform(rng, 0.005, 0.04), count)
    swing *= smooth_noise(rng, count, 20) > rng.uniform(-3, 0.3)
    return np.where(labels == NORMAL, rr * np.exp(swing) * rng.uniform(1, 1.5), rr), labels


def random_slice(rng: Random, count: int, size: int) -> slice:
    start = rng.integers(count - size + 1)
    return slice(start, start + size)


def smooth_noise(rng: Random, count: int, steps: float) -> np.ndarray:
    """A random curve of about unit amplitude, interpolated between new values every `steps` steps."""
    knots = rng.standard_normal(int(count / steps) + 3)
    return np.interp(np.arange(count) / steps + rng.random(), np.arange(len(knots)), knots)


def random_events(rng: Random, count: int, rate: float) -> np.ndarray:
    """A random mask of events at about `rate` for each step, which come evenly or in bursts."""
    return rng.random(count) < np.minimum(
        rate * np.exp(rng.uniform(0, 1.3) * smooth_noise(rng, count, 25)), 0.55
    )
