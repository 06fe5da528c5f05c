"""Add synthetic PVCs and PACs to a strip."""

import numpy as np

from afnet.datasets.damage.strip import Random, Strip, gaussian_waves, log_uniform


def ventricular_beats(rng: Random, strip: Strip, donor: Strip) -> Strip:
    """Add PVCs that replace beats, or are interpolated between two. `donor` may lend their shape."""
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
    """Add frequent PVCs, with couplets and varying coupling intervals, for a rhythm as irregular as AF."""
    beats, times, replaced = strip.beats, list[float](), list[int]()
    chances = rng.uniform(0.15, 0.9), rng.uniform(0, 0.45)  # of a PVC after a normal beat, and after a PVC
    coupling, variability = rng.uniform(0.55, 0.85), log_uniform(rng, 0.03, 0.2)
    for index in range(1, len(beats) - 1 if len(beats) > 4 else 0):
        follows_pvc = index - 1 in replaced[-1:]
        before, normal_rr = times[-1] if follows_pvc else beats[index - 1], beats[index] - beats[index - 1]
        time = max(before + max(coupling * normal_rr * rng.lognormal(0, variability), 0.3), beats[index - 1])
        if rng.random() < chances[follows_pvc] and time < min(beats[index], beats[index + 1] - 0.3):
            times.append(time)
            replaced.append(index)
    return _with_wide_beats(rng, strip, strip, np.array(times), replaced) if times else strip


def _with_wide_beats(
    rng: Random, strip: Strip, donor: Strip, times: np.ndarray, replaced: list[int]
) -> Strip:
    """Erase the beats at `replaced` and add wide ones at `times`, unless two beats would be too close."""
    height, beats, rr = strip.qrs_height, strip.beats, np.diff(strip.beats)
    time, signal, keep = strip.time, strip.signal.astype(float), np.ones(len(beats), bool)
    for index in replaced:
        following = rr[min(index, len(rr) - 1)]
        a, b = np.searchsorted(time, beats[index] + [-0.09, min(0.45, following - 0.12)]).clip(
            max=len(time) - 1
        )
        signal[a : max(a, b)] = np.linspace(signal[a], signal[b], max(b - a, 0))
        keep[index] = False
    if len(times) and np.diff(np.sort(np.r_[beats[keep], times])).min() < 0.26:
        return strip
    forms = rng.integers(rng.integers(1, 4), size=len(times))
    for form in np.unique(forms):
        form_times = times[forms == form]
        size = (
            height * log_uniform(rng, 0.35, 3) * rng.choice([-1, 1]) * rng.lognormal(0, 0.1, len(form_times))
        )
        signal += (_stretched_beat if rng.random() < 0.5 else _synthetic_beat)(
            rng, strip, donor, form_times, size
        )
    return Strip(signal, strip.fs, np.sort(np.r_[beats[keep], times]))


def _stretched_beat(
    rng: Random, strip: Strip, donor: Strip, times: np.ndarray, size: np.ndarray
) -> np.ndarray:
    lag, wider = np.arange(-0.16, 0.5, 0.002), rng.uniform(1.1, 2.8)
    source = np.interp(lag, [-0.16, 0.06 * wider, 0.5], [-0.16 / wider, 0.06, 0.42])
    shape = np.interp(rng.choice(donor.beats[1:-1]) + source, donor.time, donor.signal)
    shape = (shape - np.linspace(shape[0], shape[-1], len(shape))) / max(np.ptp(shape), 1e-6)
    added, time = np.zeros(len(strip.signal)), strip.time
    for at, height in zip(times, size, strict=True):
        window = slice(*np.searchsorted(time, [at - 0.16, at + 0.5]))
        added[window] += height * np.interp(time[window] - at, lag, shape)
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
    """Turn beats into PACs by moving them earlier, and lengthen the next interval. Shapes stay the same."""
    rr = np.diff(strip.beats)
    early = rng.random(len(rr)) < rng.uniform(0.1, 0.45)
    early[rng.integers(len(rr))] = True
    shortening = (
        early
        * rr
        * (rng.uniform(0.2, 0.42) + rng.normal(0, rng.uniform(0.01, 0.08), len(rr))).clip(0.15, 0.5)
    )
    lengthening = np.r_[0, shortening[:-1]] * ~early * rng.uniform(0, 0.8)
    beats = (
        strip.beats[0] + np.r_[0, np.cumsum(np.maximum(rr - shortening + lengthening, np.minimum(rr, 0.33)))]
    )
    # A beat spans from its P wave to the next P wave. Slopes are summed, so a P wave can overlap a T wave.
    starts = np.r_[0, strip.beats[1:] - np.minimum(0.27, 0.45 * rr)]
    owner = np.searchsorted(starts, strip.time, "right") - 1
    moved = np.arange(len(owner)) + np.rint((beats - strip.beats) * strip.fs).astype(int)[owner]
    slope = np.diff(strip.signal, prepend=strip.signal[0])
    return Strip(np.bincount(moved.clip(0), slope).cumsum(), strip.fs, beats)
