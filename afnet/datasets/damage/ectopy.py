"""Ectopic beats, drawn into a strip."""

import numpy as np

from afnet.datasets.damage.strip import Random, Strip, gaussian_waves, log_uniform


def ventricular_beats(rng: Random, strip: Strip, donor: Strip) -> Strip:
    """Put wide beats of another shape, mostly early, in place of some beats or between two."""
    beats, rr = strip.beats, np.diff(strip.beats)
    pattern = [
        rng.random(len(rr)) < log_uniform(rng, 0.04, 0.4),
        np.arange(len(rr)) % rng.integers(2, 4) == 0,
    ]
    pattern.append(np.abs(np.arange(len(rr)) - rng.integers(len(rr))) < rng.integers(1, 8))
    chosen = np.flatnonzero(pattern[rng.choice(3, p=[0.65, 0.2, 0.15])])
    between = rng.random() < 0.12 and rr.min() > 0.8
    times = beats[chosen] + (rr[chosen] * rng.uniform(0.45 if between else 0.5, 0.6 if between else 1)).clip(
        0.3
    )
    times += rng.normal(0, log_uniform(rng, 0.003, 0.03), len(times))
    return _with_wide_beats(rng, strip, donor, times, [] if between else (chosen + 1).tolist())


def frequent_ventricular_beats(rng: Random, strip: Strip) -> Strip:
    """Up to every second beat and more, in couplets and at uneven couplings: a pulse as irregular as AF's."""
    beats, times, replaced = strip.beats, list[float](), list[int]()
    chances = rng.uniform(0.15, 0.9), rng.uniform(0, 0.45)  # after a beat of the strip's own, and a wide one
    coupling, unevenness = rng.uniform(0.55, 0.85), log_uniform(rng, 0.03, 0.2)
    for index in range(1, len(beats) - 1 if len(beats) > 4 else 0):
        follows_one = index - 1 in replaced[-1:]
        before, usual = times[-1] if follows_one else beats[index - 1], beats[index] - beats[index - 1]
        time = max(before + max(coupling * usual * rng.lognormal(0, unevenness), 0.3), beats[index - 1])
        if rng.random() < chances[follows_one] and time < min(beats[index], beats[index + 1] - 0.3):
            times.append(time)
            replaced.append(index)
    return _with_wide_beats(rng, strip, strip, np.array(times), replaced) if times else strip


def _with_wide_beats(
    rng: Random, strip: Strip, donor: Strip, times: np.ndarray, replaced: list[int]
) -> Strip:
    """The strip as it was, if that would bring two beats too close."""
    height, beats, rr = strip.qrs_height, strip.beats, np.diff(strip.beats)
    time, signal, kept = strip.time, strip.signal.astype(float), np.ones(len(beats), bool)
    for index in replaced:
        following = rr[min(index, len(rr) - 1)]
        a, b = np.searchsorted(time, beats[index] + [-0.09, min(0.45, following - 0.12)]).clip(
            max=len(time) - 1
        )
        signal[a : max(a, b)] = np.linspace(signal[a], signal[b], max(b - a, 0))
        kept[index] = False
    if len(times) and np.diff(np.sort(np.r_[beats[kept], times])).min() < 0.26:
        return strip
    forms = rng.integers(rng.integers(1, 4), size=len(times))
    for form in np.unique(forms):
        own = times[forms == form]
        size = height * log_uniform(rng, 0.35, 3) * rng.choice([-1, 1]) * rng.lognormal(0, 0.1, len(own))
        signal += (_stretched_beat if rng.random() < 0.5 else _synthetic_beat)(rng, strip, donor, own, size)
    return Strip(signal, strip.fs, np.sort(np.r_[beats[kept], times]))


def _stretched_beat(
    rng: Random, strip: Strip, donor: Strip, times: np.ndarray, size: np.ndarray
) -> np.ndarray:
    lag, wider = np.arange(-0.16, 0.5, 0.002), rng.uniform(1.1, 2.8)
    source = np.interp(lag, [-0.16, 0.06 * wider, 0.5], [-0.16 / wider, 0.06, 0.42])
    shape = np.interp(rng.choice(donor.beats[1:-1]) + source, donor.time, donor.signal)
    shape = (shape - np.linspace(shape[0], shape[-1], len(shape))) / max(np.ptp(shape), 1e-6)
    added, time = np.zeros(len(strip.signal)), strip.time
    for at, own in zip(times, size, strict=True):
        part = slice(*np.searchsorted(time, [at - 0.16, at + 0.5]))
        added[part] += own * np.interp(time[part] - at, lag, shape)
    return added


def _synthetic_beat(
    rng: Random, strip: Strip, donor: Strip, times: np.ndarray, size: np.ndarray
) -> np.ndarray:
    rise, fall = rng.uniform(0.014, 0.04, 2)
    second = times + rng.choice([-1, 1]) * rng.uniform(0.035, 0.08)
    return (
        gaussian_waves(strip, times, size, rise, fall)
        + gaussian_waves(strip, second, size * rng.uniform(-0.7, 0.5), *rng.uniform(0.01, 0.03, 2))
        - gaussian_waves(
            strip, times + rng.uniform(0.2, 0.32), size * rng.uniform(0.15, 0.6), *rng.uniform(0.04, 0.08, 2)
        )
    )


def atrial_beats(rng: Random, strip: Strip) -> Strip:
    """Make many beats early, and lengthen the interval after some. Each beat keeps its own waves."""
    rr = np.diff(strip.beats)
    early = rng.random(len(rr)) < rng.uniform(0.1, 0.45)
    early[rng.integers(len(rr))] = True
    lost = (
        early
        * rr
        * (rng.uniform(0.2, 0.42) + rng.normal(0, rng.uniform(0.01, 0.08), len(rr))).clip(0.15, 0.5)
    )
    gained = np.r_[0, lost[:-1]] * ~early * rng.uniform(0, 0.8)
    beats = strip.beats[0] + np.r_[0, np.cumsum(np.maximum(rr - lost + gained, np.minimum(rr, 0.33)))]
    # A beat reaches from its P wave to the next. Its slopes are added, so a P wave can ride on a T wave.
    starts = np.r_[0, strip.beats[1:] - np.minimum(0.27, 0.45 * rr)]
    owner = np.searchsorted(starts, strip.time, "right") - 1
    moved = np.arange(len(owner)) + np.rint((beats - strip.beats) * strip.fs).astype(int)[owner]
    slope = np.diff(strip.signal, prepend=strip.signal[0])
    return Strip(np.bincount(moved.clip(0), slope).cumsum(), strip.fs, beats)
