"""Replay one person's real beats in another rhythm, for rhythms of which the databases hold few people."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from afnet.datasets.damage.strip import Random, band_noise, log_uniform
from recipes.beat_types.sources import ANY, FS, UNKNOWN, N, S, Source, V

TIMES = np.arange(-round(0.32 * FS), round(0.5 * FS)) / FS
BEFORE_QRS = np.interp(TIMES, [-0.09, -0.06], [1, 0])
TAPER = np.interp(TIMES, [-0.32, -0.26, 0.40, 0.5], [0, 1, 1, 0])

Rhythm = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The `beats`, `labels` and `in_af` of a `Source`."""


def runs_of_ectopy(rng: Random, seconds: float, kind: int) -> Rhythm:
    """A sinus rhythm of 32 to 110 bpm with one kind of ectopy: single beats, bigeminy or runs."""
    sinus, variation = (
        log_uniform(rng, 0.55, 1.9 if rng.random() < 0.5 else 1.1),
        log_uniform(rng, 0.01, 0.06),
    )
    coupling = np.clip(sinus * rng.uniform(0.35, 0.82), 0.33, 0.95)
    cycle = coupling * rng.uniform(0.8, 1.1) if kind == S else min(coupling, log_uniform(rng, 0.26, 0.65))
    mean_run = 1 if rng.random() < 0.45 else log_uniform(rng, 1.3, 40 if kind == V else 15)
    mean_gap, usual_gap, regularity = (
        log_uniform(rng, 1, 25),
        rng.choice([1, 1, 2, 3]),
        rng.choice([0, 0.7, 0.97]),
    )
    # A PAC resets the sinus node. A PVC does not, so its pause is compensatory, or it is interpolated.
    pause = sinus * rng.uniform(1, 1.3)
    if kind == V and mean_run == 1:
        pause = (1.08 if sinus - coupling > 0.42 and rng.random() < 0.25 else 2) * sinus - coupling
    intervals: list[float] = []
    labels: list[int] = []
    while sum(intervals) < 2 * seconds + 20:
        gap = usual_gap if rng.random() < regularity else rng.geometric(1 / mean_gap)
        run = rng.geometric(1 / mean_run)
        intervals += [*([pause] + [sinus] * (gap - 1)) * rng.lognormal(0, variation, gap)]
        intervals += [*([coupling] + [cycle] * (run - 1)) * rng.lognormal(0, 0.04, run)]
        labels += [N] * gap + [kind] * run
    first = np.searchsorted(np.cumsum(intervals), rng.uniform(0, seconds + 20))
    return _rhythm(rng, seconds, np.array(intervals[first:]), np.array(labels[first:]))


def sick_sinus(rng: Random, seconds: float) -> Rhythm:
    """Short atrial runs, between which the sinus node is slow to recover: over twice the runs' cycle."""
    cycle, count = rng.uniform(0.45, 0.9), round(3 * seconds)
    is_sinus = rng.random(count) < rng.uniform(0.12, 0.5)
    recovery = cycle * (2.1 + rng.exponential(rng.uniform(0.15, 0.7), count))
    intervals = np.where(is_sinus, recovery, cycle * rng.lognormal(0, rng.uniform(0.01, 0.06), count))
    return _rhythm(rng, seconds, intervals, np.where(is_sinus, N, S))


def dropped_beats(rng: Random, seconds: float) -> Rhythm:
    """Sinus rhythm with AV block or blocked PACs. The beats between the pauses look early, but are N."""
    cycle, count = log_uniform(rng, 0.55, 1.15), round(3 * seconds)
    is_dropped = rng.random(count) < log_uniform(rng, 0.04, 0.5)
    if rng.random() < 0.3:  # The block lasts for a while.
        is_dropped = np.repeat(is_dropped, rng.integers(2, 12))[:count]
    intervals = cycle * np.where(is_dropped, min(rng.uniform(1.5, 2.2), 2), 1)
    intervals *= rng.lognormal(0, log_uniform(rng, 0.008, 0.04), count)
    return _rhythm(rng, seconds, intervals, np.full(count, N))


def _rhythm(rng: Random, seconds: float, intervals: np.ndarray, labels: np.ndarray) -> Rhythm:
    beats = np.cumsum(intervals) - rng.uniform(0, intervals[0])
    kept = labels[beats < seconds]
    # Without a sinus beat in sight, a supraventricular run cannot be told from sinus rhythm.
    return beats[: len(kept)], np.where((kept == S) & (N not in kept), N + S, kept), np.zeros(len(kept), int)


def replay(rng: Random, donor: Source, pvc_donor: Source, rhythm: Rhythm, seconds: float) -> Source | None:
    """The sum of the donors' beats at the rhythm's times, or None if a donor lacks suitable beats.

    An S beat is a normal beat with another P wave. In AF, noise takes the place of the P waves.
    """
    beats, labels, in_af = rhythm
    pair = rng.permutation(len(donor.leads))[:2]
    normal = _similar_beats(rng, donor, N)[:, pair]
    ventricular = _similar_beats(rng, pvc_donor, V)[:, pair % len(pvc_donor.leads)]
    if len(normal) < 3 or (V in labels and not len(ventricular)):
        return None
    if pvc_donor is not donor and len(ventricular):
        ventricular = ventricular * log_uniform(rng, 0.7, 2) * np.ptp(normal) / (np.ptp(ventricular) + 1e-6)
    p_wave = gaussian_filter1d(normal.mean(0) * BEFORE_QRS, 0.01 * FS)
    ectopic_p = np.roll(p_wave, rng.integers(-6, 10), axis=1) * rng.uniform(-1, 1.2, (len(p_wave), 1))
    ectopic_p = ectopic_p + np.gradient(p_wave, axis=1) * rng.normal(0, 3)
    leads = np.zeros((len(p_wave), round((seconds + 2) * FS)))
    for time, label, af, room in zip(beats, labels, in_af, np.diff(beats, append=np.inf), strict=True):
        pool = ventricular if label == V else normal
        wave = pool[rng.integers(len(pool))] * rng.normal(1, 0.03)
        if label == V:  # The previous beat's T wave lies before a PVC.
            wave = wave * np.interp(TIMES, [-0.16, -0.09], [0, 1])
        elif af == 1 or label & S:
            wave = wave - p_wave + (af != 1) * ectopic_p
        # The QT interval shortens with the rate.
        shortening = np.sqrt(0.75 / np.clip(room, 0.3, 0.75))
        at = np.where(TIMES > 0.06, 0.06 + (TIMES - 0.06) * shortening, TIMES)
        start = round((time + 1 + TIMES[0]) * FS)
        leads[:, start : start + len(TIMES)] += [np.interp(at, TIMES, lead) for lead in wave]
    leads = leads[:, FS:-FS]
    is_af = np.interp(np.arange(leads.shape[1]) / FS, beats, in_af == 1)
    for lead, height in zip(leads, np.ptp(normal.mean(0), axis=1), strict=True):
        lead += height * log_uniform(rng, 0.005, 0.04) * is_af * band_noise(rng, len(lead), FS, 4, 9)
        lead += height * log_uniform(rng, 0.003, 0.02) * band_noise(rng, len(lead), FS, 0.3, 30, 0.5)
    labels, in_af = np.where(labels == N + V, ANY, labels), np.where(labels == V, UNKNOWN, in_af)
    return Source(donor.person, leads, beats, labels, in_af)


def _similar_beats(rng: Random, donor: Source, kind: int) -> np.ndarray:
    """(beats, leads, `TIMES`): up to 12 beats of one kind and shape that no other beat overlaps."""
    before, after = np.diff(donor.beats, prepend=donor.beats[0]), np.diff(donor.beats, append=donor.beats[-1])
    clear = (
        (before > 0.62) & (after > 0.62) & (donor.in_af != 1)
        if kind == N
        else (after > 0.7) & (before > 0.36)
    )
    times = donor.beats[clear & (donor.labels == kind)]
    if not len(times):
        return np.empty((0, len(donor.leads), len(TIMES)))
    times = times[np.argsort(np.abs(times - rng.choice(times)))[:24]]
    waves = donor.leads.take(
        np.rint((times[:, None] + TIMES) * FS).astype(int), axis=1, mode="clip"
    ).swapaxes(0, 1)
    first = np.searchsorted(TIMES, -0.3 if kind == N else -0.12)
    start, end = waves[..., first : first + 5].mean(2, keepdims=True), waves[..., -5:].mean(2, keepdims=True)
    waves = (waves - start - (end - start) * (TIMES - TIMES[first]) / (TIMES[-1] - TIMES[first])) * TAPER
    distance = np.square(waves - waves[0]).sum((1, 2))
    return waves[np.argsort(distance)[: max(len(waves) // 2, 4)]]
