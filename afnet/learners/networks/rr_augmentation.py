"""Random changes to an RR series, which imitate other hearts and the errors of real QRS detectors.

A series (`LabelledIntervals`) holds intervals in seconds, with NaN in gaps, and a class for each interval. No
function changes its input. Physiological changes are applied first, and then those of a detector and a
recorder.
"""

from collections.abc import Callable

import numpy as np

from afnet.classes import AF, NORMAL

LabelledIntervals = tuple[np.ndarray, np.ndarray]
Random = np.random.Generator

SHORTEST_RR = 0.2  # seconds
RATES = (128, 200, 250, 360, 1000)  # sampling rates in Hz, to which beat times are rounded


def splice(rng: Random, series: LabelledIntervals, donor: LabelledIntervals) -> LabelledIntervals:
    """Replace stretches with another recording's, because AF onsets and offsets are rare in real data."""
    rr, labels = series[0].copy(), series[1].copy()
    for _ in range(rng.integers(1, 4)):
        size = min(round(_log_uniform(rng, 15, 300)), len(rr), len(donor[0]))
        to, source = (_random_slice(rng, len(values), size) for values in (rr, donor[0]))
        rr[to], labels[to] = donor[0][source], donor[1][source]
    return rr, labels


def change_rate(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    return series[0] * rng.lognormal(-0.03, 0.15), series[1]


def move_rate_anywhere(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Rescale to any heart rate from a sleeping athlete's to an infant's, so that no rate implies AF."""
    return series[0] * _log_uniform(rng, 0.28, 1.6) / np.median(np.nan_to_num(series[0], nan=0.8)), series[1]


def change_af_spread(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Make the AF more regular or less regular."""
    rr, labels = series
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return series
    typical = np.median(rr[chosen])
    return np.where(chosen, typical * (rr / typical) ** rng.uniform(0.55, 1.25), rr), labels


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
    count, beats_per_breath = len(rr), _log_uniform(rng, 3, 10)
    phase = 2 * np.pi * np.cumsum(np.exp(0.25 * _smooth_noise(rng, count, 6)) / beats_per_breath)
    breath = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    swing = breath * np.exp(0.35 * _smooth_noise(rng, count, 8)) + rng.uniform(0, 0.9) * _smooth_noise(
        rng, count, 5
    )
    return np.where(labels == NORMAL, rr * np.exp(rng.uniform(0.02, 0.17) * swing), rr), labels


def add_erratic_sinus(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Erratic sinus rhythm of old age: a mostly slow rate that jumps, alternates or scatters."""
    rr, labels = series
    count = len(rr)
    levels = rng.normal(0, rng.uniform(0, 0.1), count)[np.cumsum(rng.random(count) < 0.2) % count]
    alternation = (-1) ** np.cumsum(rng.random(count) < 0.9) * max(rng.uniform(-0.05, 0.05), 0)
    scatter = rng.standard_t(4, count) * _log_uniform(rng, 0.006, 0.03)
    swing = (levels + alternation + scatter) * np.exp(0.4 * _smooth_noise(rng, count, 30))
    return np.where(labels == NORMAL, rr * np.exp(swing) * rng.uniform(1, 1.4), rr), labels


def add_atrial_runs(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Short runs of fast and fairly regular atrial beats, each followed by a pause."""
    rr, labels = series[0].copy(), series[1]
    cycle, unevenness = rng.uniform(0.45, 0.72), _log_uniform(rng, 0.02, 0.1)
    for start in np.flatnonzero(_events(rng, len(rr), _log_uniform(rng, 0.01, 0.1))):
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
    ratios = np.where(_smooth_noise(rng, count, 12) > rng.uniform(-1, 1.5), alternating, ratios)
    ratios = ratios[
        np.cumsum(rng.random(count) < np.exp(_smooth_noise(rng, count, 10) + rng.uniform(-0.5, 1))) % count
    ]
    cycle = rng.uniform(0.17, 0.26) * np.exp(0.02 * _smooth_noise(rng, count, 10))
    delay = rng.uniform(0, 0.035) * (4 - ratios) + rng.normal(0, _log_uniform(rng, 0.006, 0.025), count)
    clustered = ratios * cycle + np.diff(delay, prepend=0)
    free = rr * clustered.mean() / np.median(np.nan_to_num(rr, nan=0.8))
    is_free = _events(rng, count, _log_uniform(rng, 0.04, 0.4)) | (
        _smooth_noise(rng, count, 20) > rng.uniform(0.5, 2)
    )
    return np.where((labels == AF) & np.isfinite(rr), np.where(is_free, free, clustered), rr), labels


def add_flutter(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """A stretch of flutter with 2:1, 3:1 or 4:1 conduction, which is labelled as not AF."""
    rr, labels = series[0].copy(), series[1].copy()
    size = min(round(_log_uniform(rng, 40, 500)), len(rr))
    ratios = rng.choice([2, 3, 4], size, p=rng.dirichlet([1, 0.5, 1]))
    ratios = ratios[np.cumsum(rng.random(size) < _log_uniform(rng, 0.02, 1)) % size]
    if rng.random() < 0.4:  # grouped beating: a short pattern that now and then slips
        pattern = rng.choice([2, 3, 4], rng.integers(2, 5), p=[0.5, 0.25, 0.25])
        ratios = pattern[np.cumsum(1 + (rng.random(size) < 0.08)) % len(pattern)]
    # The AV node conducts more slowly after a short interval.
    delay = rng.uniform(0, 0.04) * (4 - ratios) + rng.normal(0, rng.uniform(0.002, 0.008), size)
    where = _random_slice(rng, len(rr), size)
    rr[where], labels[where] = ratios * rng.uniform(0.19, 0.29) + np.diff(delay, prepend=0), NORMAL
    return rr, labels


def add_ectopy(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """PACs or PVCs, single, paired or in a pattern, each followed by a full or partial compensatory pause."""
    rr, labels = series
    count = len(rr)
    premature = _events(rng, count, _log_uniform(rng, 0.02, 0.4))
    if rng.random() < 0.3:
        premature = np.where(
            _smooth_noise(rng, count, 20) > 0, np.arange(count) % rng.integers(2, 5) == 0, premature
        )
    premature[1:] &= ~premature[:-1] | (rng.random(count - 1) < rng.uniform(-0.5, 0.7))
    coupling = rng.uniform(0.5, 0.82) * rng.lognormal(0, _log_uniform(rng, 0.015, 0.13), count)
    # AF has no expected next beat, so the coupling interval is relative to the median interval.
    usual = np.where(labels == AF, np.median(np.nan_to_num(rr, nan=0.8)), rr)
    lost = np.where(premature, np.maximum(rr - coupling * usual, 0), 0)
    compensation = 1.0 if rng.random() < 0.5 else rng.uniform(0, 0.7) + rng.normal(0, 0.12, count)
    return rr - lost + np.roll(lost * compensation, 1) * ~premature, labels


def miss_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, labels = series
    kept = np.flatnonzero(~_events(rng, len(rr), _log_uniform(rng, 0.003, 0.4))[1:]) + 1
    starts = np.concatenate([[0], kept])
    return np.add.reduceat(rr, starts), labels[starts]


def add_false_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, labels = series
    split = _events(rng, len(rr), _log_uniform(rng, 0.003, 0.15)) & (rr > 2 * SHORTEST_RR)
    first = SHORTEST_RR + rng.random(len(rr)) * (rr - 2 * SHORTEST_RR)
    pieces = np.stack([np.where(split, first, rr), rr - first], 1)
    return pieces[np.stack([np.ones_like(split), split], 1)], labels.repeat(1 + split)


def misplace_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Jitter the beat times. Sometimes the detections also jump between two waves of the QRS complex."""
    count = len(series[0]) + 1
    error = rng.normal(0, _log_uniform(rng, 0.001, 0.01), count)
    if rng.random() < 0.2:
        error += rng.uniform(0.015, 0.06) * _events(rng, count, rng.uniform(0.03, 0.4))
    return series[0] + np.diff(error), series[1]


def quantise(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, fs = series[0], rng.choice(RATES)
    samples = np.diff(np.rint(np.nancumsum(rr) * fs), prepend=0)
    return np.where(np.isnan(rr), np.nan, samples / fs), series[1]


def add_gaps(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Drop single intervals, and cut long gaps that leave stretches as short as a strip."""
    count = len(series[0])
    lost = _events(rng, count, _log_uniform(rng, 0.003, 0.1))
    lost |= _smooth_noise(rng, count, 40) > rng.uniform(0, 2)
    return series if lost.all() else (np.where(lost, np.nan, series[0]), series[1])


SPLICE_CHANCE = 0.3
CHANCES: dict[Callable[[Random, LabelledIntervals], LabelledIntervals], float] = {
    change_rate: 0.8,
    move_rate_anywhere: 0.12,
    change_af_spread: 0.4,
    skew_af_intervals: 0.15,
    organise_af: 0.12,
    add_sinus_arrhythmia: 0.25,
    add_erratic_sinus: 0.12,
    add_atrial_runs: 0.1,
    add_flutter: 0.05,
    add_ectopy: 0.3,
    miss_beats: 0.25,
    add_false_beats: 0.25,
    misplace_beats: 0.6,
    quantise: 0.7,
    add_gaps: 0.25,
}


def augment(
    rng: Random, series: LabelledIntervals, donor: LabelledIntervals, strength: float = 1.0
) -> LabelledIntervals:
    """Apply each change with its probability times `strength`. `donor` supplies the spliced stretches."""
    if rng.random() < strength * SPLICE_CHANCE:
        series = splice(rng, series, donor)
    for change, chance in CHANCES.items():
        if rng.random() < strength * chance:
            rr, labels = change(rng, series)
            series = np.maximum(rr, SHORTEST_RR), labels
    return series


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def _random_slice(rng: Random, count: int, size: int) -> slice:
    start = rng.integers(count - size + 1)
    return slice(start, start + size)


def _smooth_noise(rng: Random, count: int, steps: float) -> np.ndarray:
    """A random curve of about unit amplitude, interpolated between new values every `steps` steps."""
    knots = rng.standard_normal(int(count / steps) + 3)
    return np.interp(np.arange(count) / steps + rng.random(), np.arange(len(knots)), knots)


def _events(rng: Random, count: int, rate: float) -> np.ndarray:
    """A random mask of events at about `rate` for each step, which come evenly or in bursts."""
    return rng.random(count) < np.minimum(
        rate * np.exp(rng.uniform(0, 1.3) * _smooth_noise(rng, count, 25)), 0.55
    )
