"""Random changes to a run of RR intervals, which bring it closer to other hearts and to real detectors.

A run is intervals in seconds, NaN in gaps, and a class for each. Every function returns a new run.
Changes to the heart come first, then those that a detector and a recorder would make.
"""

from collections.abc import Callable

import numpy as np

from afnet.classes import AF, NORMAL

LabelledIntervals = tuple[np.ndarray, np.ndarray]
Random = np.random.Generator

SHORTEST_RR = 0.2
RATES = (128, 200, 250, 360, 1000)


def splice(rng: Random, run: LabelledIntervals, donor: LabelledIntervals) -> LabelledIntervals:
    """Replace stretches by another recording's: onsets and ends are rare in real data."""
    rr, labels = run[0].copy(), run[1].copy()
    for _ in range(rng.integers(1, 4)):
        size = min(round(_log_uniform(rng, 15, 300)), len(rr), len(donor[0]))
        to, source = (_somewhere(rng, len(values), size) for values in (rr, donor[0]))
        rr[to], labels[to] = donor[0][source], donor[1][source]
    return rr, labels


def change_rate(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    return run[0] * rng.lognormal(-0.03, 0.15), run[1]


def move_rate_anywhere(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """From an athlete's rate at night to an infant's, so that no rate alone means AF."""
    return run[0] * _log_uniform(rng, 0.28, 1.6) / np.median(np.nan_to_num(run[0], nan=0.8)), run[1]


def change_af_spread(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """AF that is more regular than this person's, or less."""
    rr, labels = run
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return run
    typical = np.median(rr[chosen])
    return np.where(chosen, typical * (rr / typical) ** rng.uniform(0.55, 1.25), rr), labels


def skew_af_intervals(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """AF behind a slow AV node: most intervals crowd just over its limit, and a few are much longer."""
    rr, labels = run
    chosen = (labels == AF) & np.isfinite(rr)
    if not chosen.any():
        return run
    knee = np.quantile(rr[chosen], rng.uniform(0.4, 0.85))
    power = np.where(rr < knee, rng.uniform(0.12, 0.5), rng.uniform(0.7, 1.5))
    return np.where(chosen, knee * (rr / knee) ** power * rng.uniform(0.7, 1), rr), labels


def add_sinus_arrhythmia(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Breathing of uneven pace and depth, as in the young, whom Holter databases of AF lack."""
    rr, labels = run
    count, beats_per_breath = len(rr), _log_uniform(rng, 3, 10)
    phase = 2 * np.pi * np.cumsum(np.exp(0.25 * _wander(rng, count, 6)) / beats_per_breath)
    breath = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    swing = breath * np.exp(0.35 * _wander(rng, count, 8)) + rng.uniform(0, 0.9) * _wander(rng, count, 5)
    return np.where(labels == NORMAL, rr * np.exp(rng.uniform(0.02, 0.17) * swing), rr), labels


def add_erratic_sinus(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """An ageing sinus node, mostly slow: a rate that jumps between levels, alternates or strays."""
    rr, labels = run
    count = len(rr)
    levels = rng.normal(0, rng.uniform(0, 0.1), count)[np.cumsum(rng.random(count) < 0.2) % count]
    alternation = (-1) ** np.cumsum(rng.random(count) < 0.9) * max(rng.uniform(-0.05, 0.05), 0)
    straying = rng.standard_t(4, count) * _log_uniform(rng, 0.006, 0.03)
    swing = (levels + alternation + straying) * np.exp(0.4 * _wander(rng, count, 30))
    return np.where(labels == NORMAL, rr * np.exp(swing) * rng.uniform(1, 1.4), rr), labels


def add_atrial_runs(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Bursts of a few fast, fairly even beats, each followed by a pause."""
    rr, labels = run[0].copy(), run[1]
    cycle, unevenness = rng.uniform(0.45, 0.72), _log_uniform(rng, 0.02, 0.1)
    for start in np.flatnonzero(_events(rng, len(rr), _log_uniform(rng, 0.01, 0.1))):
        burst = slice(start, start + 1 + rng.geometric(0.35))
        if (labels[burst] == NORMAL).all() and burst.stop < len(rr):
            rr[burst] = run[0][burst] * cycle * rng.lognormal(0, unevenness, burst.stop - start)
            rr[burst.stop] = run[0][burst.stop] * rng.uniform(1, 1.45)
    return rr, labels


def organise_af(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Coarse AF, whose intervals gather near two or three multiples of an atrial cycle and often alternate.

    Unlike flutter's they scatter about those, and free intervals come between.
    """
    rr, labels = run
    count = len(rr)
    ratios = rng.choice([2, 3, 4, 5], count, p=rng.dirichlet([3, 1, 2.5, 0.2]))
    alternating = np.cumsum(rng.random(count) < rng.uniform(0.5, 0.95)) % 2 * rng.choice([1, 2, 2]) + 2
    ratios = np.where(_wander(rng, count, 12) > rng.uniform(-1, 1.5), alternating, ratios)
    ratios = ratios[
        np.cumsum(rng.random(count) < np.exp(_wander(rng, count, 10) + rng.uniform(-0.5, 1))) % count
    ]
    cycle = rng.uniform(0.17, 0.26) * np.exp(0.02 * _wander(rng, count, 10))
    delay = rng.uniform(0, 0.035) * (4 - ratios) + rng.normal(0, _log_uniform(rng, 0.006, 0.025), count)
    gathered = ratios * cycle + np.diff(delay, prepend=0)
    free = rr * gathered.mean() / np.median(np.nan_to_num(rr, nan=0.8))
    is_free = _events(rng, count, _log_uniform(rng, 0.04, 0.4)) | (
        _wander(rng, count, 20) > rng.uniform(0.5, 2)
    )
    return np.where((labels == AF) & np.isfinite(rr), np.where(is_free, free, gathered), rr), labels


def add_flutter(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """A stretch in which every second, third or fourth atrial wave is conducted. It is not AF."""
    rr, labels = run[0].copy(), run[1].copy()
    size = min(round(_log_uniform(rng, 40, 500)), len(rr))
    ratios = rng.choice([2, 3, 4], size, p=rng.dirichlet([1, 0.5, 1]))
    ratios = ratios[np.cumsum(rng.random(size) < _log_uniform(rng, 0.02, 1)) % size]
    if rng.random() < 0.4:  # grouped beating: a short pattern that now and then slips
        pattern = rng.choice([2, 3, 4], rng.integers(2, 5), p=[0.5, 0.25, 0.25])
        ratios = pattern[np.cumsum(1 + (rng.random(size) < 0.08)) % len(pattern)]
    # The AV node conducts more slowly after a short interval.
    delay = rng.uniform(0, 0.04) * (4 - ratios) + rng.normal(0, rng.uniform(0.002, 0.008), size)
    where = _somewhere(rng, len(rr), size)
    rr[where], labels[where] = ratios * rng.uniform(0.19, 0.29) + np.diff(delay, prepend=0), NORMAL
    return rr, labels


def add_ectopy(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Early beats, alone, in pairs or in a pattern, each followed by a full or a partial pause."""
    rr, labels = run
    count = len(rr)
    early = _events(rng, count, _log_uniform(rng, 0.02, 0.4))
    if rng.random() < 0.3:
        early = np.where(_wander(rng, count, 20) > 0, np.arange(count) % rng.integers(2, 5) == 0, early)
    early[1:] &= ~early[:-1] | (rng.random(count - 1) < rng.uniform(-0.5, 0.7))
    coupling = rng.uniform(0.5, 0.82) * rng.lognormal(0, _log_uniform(rng, 0.015, 0.13), count)
    # In AF there is no next beat to be early for: the coupling is to the usual interval.
    usual = np.where(labels == AF, np.median(np.nan_to_num(rr, nan=0.8)), rr)
    lost = np.where(early, np.maximum(rr - coupling * usual, 0), 0)
    made_up = 1.0 if rng.random() < 0.5 else rng.uniform(0, 0.7) + rng.normal(0, 0.12, count)
    return rr - lost + np.roll(lost * made_up, 1) * ~early, labels


def miss_beats(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    rr, labels = run
    kept = np.flatnonzero(~_events(rng, len(rr), _log_uniform(rng, 0.003, 0.4))[1:]) + 1
    starts = np.concatenate([[0], kept])
    return np.add.reduceat(rr, starts), labels[starts]


def add_false_beats(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    rr, labels = run
    split = _events(rng, len(rr), _log_uniform(rng, 0.003, 0.15)) & (rr > 2 * SHORTEST_RR)
    first = SHORTEST_RR + rng.random(len(rr)) * (rr - 2 * SHORTEST_RR)
    pieces = np.stack([np.where(split, first, rr), rr - first], 1)
    return pieces[np.stack([np.ones_like(split), split], 1)], labels.repeat(1 + split)


def misplace_beats(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Jitter and, at times, marks that jump between two waves of the complex."""
    count = len(run[0]) + 1
    error = rng.normal(0, _log_uniform(rng, 0.001, 0.01), count)
    if rng.random() < 0.2:
        error += rng.uniform(0.015, 0.06) * _events(rng, count, rng.uniform(0.03, 0.4))
    return run[0] + np.diff(error), run[1]


def quantise(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    rr, fs = run[0], rng.choice(RATES)
    samples = np.diff(np.rint(np.nancumsum(rr) * fs), prepend=0)
    return np.where(np.isnan(rr), np.nan, samples / fs), run[1]


def add_gaps(rng: Random, run: LabelledIntervals) -> LabelledIntervals:
    """Lost intervals, and long gaps that leave islands as short as a strip."""
    count = len(run[0])
    lost = _events(rng, count, _log_uniform(rng, 0.003, 0.1))
    lost |= _wander(rng, count, 40) > rng.uniform(0, 2)
    return run if lost.all() else (np.where(lost, np.nan, run[0]), run[1])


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
    rng: Random, run: LabelledIntervals, donor: LabelledIntervals, strength: float = 1.0
) -> LabelledIntervals:
    """Make each change with its chance times `strength`."""
    if rng.random() < strength * SPLICE_CHANCE:
        run = splice(rng, run, donor)
    for change, chance in CHANCES.items():
        if rng.random() < strength * chance:
            rr, labels = change(rng, run)
            run = np.maximum(rr, SHORTEST_RR), labels
    return run


def _log_uniform(rng: Random, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def _somewhere(rng: Random, count: int, size: int) -> slice:
    start = rng.integers(count - size + 1)
    return slice(start, start + size)


def _wander(rng: Random, count: int, steps: float) -> np.ndarray:
    """A random curve of about unit size that takes a new value every `steps`."""
    knots = rng.standard_normal(int(count / steps) + 3)
    return np.interp(np.arange(count) / steps + rng.random(), np.arange(len(knots)), knots)


def _events(rng: Random, count: int, rate: float) -> np.ndarray:
    """A mask of events that come evenly or in bursts."""
    return rng.random(count) < np.minimum(rate * np.exp(rng.uniform(0, 1.3) * _wander(rng, count, 25)), 0.55)
