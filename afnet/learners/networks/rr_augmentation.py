"""Augment an RR series: first with the changes of `rr_rhythms`, then with a detector's and recorder's errors.

No function changes its input.
"""

from collections.abc import Callable

import numpy as np

from afnet.datasets.damage.strip import Random, log_uniform
from afnet.learners.networks import rr_rhythms
from afnet.learners.networks.rr_rhythms import LabelledIntervals, random_events, random_slice, smooth_noise

SHORTEST_RR = 0.2  # seconds
RATES = (128, 200, 250, 360, 1000)  # sampling rates in Hz, to which beat times are rounded


def splice(rng: Random, series: LabelledIntervals, donor: LabelledIntervals) -> LabelledIntervals:
    """Replace stretches with another recording's, because AF onsets and offsets are rare in real data."""
    rr, labels = series[0].copy(), series[1].copy()
    for _ in range(rng.integers(1, 6)):
        size = min(round(log_uniform(rng, 10, 300)), len(rr), len(donor[0]))
        to, source = (random_slice(rng, len(values), size) for values in (rr, donor[0]))
        rr[to], labels[to] = donor[0][source], donor[1][source]
    return rr, labels


def miss_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, labels = series
    kept = np.flatnonzero(~random_events(rng, len(rr), log_uniform(rng, 0.003, 0.4))[1:]) + 1
    starts = np.concatenate([[0], kept])
    return np.add.reduceat(rr, starts), labels[starts]


def add_false_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, labels = series
    split = random_events(rng, len(rr), log_uniform(rng, 0.003, 0.15)) & (rr > 2 * SHORTEST_RR)
    first = SHORTEST_RR + rng.random(len(rr)) * (rr - 2 * SHORTEST_RR)
    pieces = np.stack([np.where(split, first, rr), rr - first], 1)
    return pieces[np.stack([np.ones_like(split), split], 1)], labels.repeat(1 + split)


def misplace_beats(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Jitter the beat times. Sometimes the detections also jump between two waves of the QRS complex."""
    count = len(series[0]) + 1
    error = rng.normal(0, log_uniform(rng, 0.001, 0.01), count)
    if rng.random() < 0.2:
        error += rng.uniform(0.015, 0.06) * random_events(rng, count, rng.uniform(0.03, 0.4))
    return series[0] + np.diff(error), series[1]


def quantise(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    rr, fs = series[0], rng.choice(RATES)
    samples = np.diff(np.rint(np.nancumsum(rr) * fs), prepend=0)
    return np.where(np.isnan(rr), np.nan, samples / fs), series[1]


def add_gaps(rng: Random, series: LabelledIntervals) -> LabelledIntervals:
    """Drop single intervals, and cut long gaps that leave stretches as short as a strip."""
    count = len(series[0])
    lost = random_events(rng, count, log_uniform(rng, 0.003, 0.1))
    lost |= smooth_noise(rng, count, 40) > rng.uniform(0, 2)
    return series if lost.all() else (np.where(lost, np.nan, series[0]), series[1])


SPLICE_CHANCE = 0.3
CHANCES: dict[Callable[[Random, LabelledIntervals], LabelledIntervals], float] = {
    rr_rhythms.change_rate: 0.8,
    rr_rhythms.move_rate_anywhere: 0.12,
    rr_rhythms.change_af_spread: 0.4,
    rr_rhythms.flatten_af: 0.1,
    rr_rhythms.skew_af_intervals: 0.15,
    rr_rhythms.organise_af: 0.12,
    rr_rhythms.add_sinus_arrhythmia: 0.25,
    rr_rhythms.add_erratic_sinus: 0.12,
    rr_rhythms.add_atrial_runs: 0.1,
    rr_rhythms.add_flutter: 0.05,
    rr_rhythms.add_frequent_pacs: 0.12,
    rr_rhythms.add_alternation: 0.05,
    rr_rhythms.add_ectopy: 0.3,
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
