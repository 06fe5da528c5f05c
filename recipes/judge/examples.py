"""Draw a hard strip with known beats from easy ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from afnet.datasets.damage import faults
from afnet.datasets.damage.impostors import impostor
from afnet.datasets.damage.strip import Random, Strip, log_uniform, waves

SECONDS = 30
RATES = (100, 128, 200, 250, 300, 360, 500)


def repeated(strip: Strip, seconds: float) -> Strip:
    """Go round between two points of rest until the strip is long enough."""
    if strip.seconds >= seconds:
        return strip
    start, stop = (a + 0.6 * (b - a) for a, b in (strip.beats[:2], strip.beats[-2:]))
    loop = strip.cut(start, stop - start)
    level = loop.signal - np.linspace(loop.signal[0], loop.signal[-1], len(loop.signal))
    turns = int(seconds / loop.seconds) + 1
    return Strip(
        np.tile(level, turns), strip.fs, (loop.beats + loop.seconds * np.arange(turns)[:, None]).ravel()
    )


def ventricular_beats(rng: Random, strip: Strip, donor: Strip) -> Strip:
    """Put wide beats of another shape, mostly early, in place of some beats or between two."""
    height, beats, rr = strip.qrs_height, strip.beats, np.diff(strip.beats)
    pattern = [
        rng.random(len(rr)) < log_uniform(rng, 0.04, 0.4),
        np.arange(len(rr)) % rng.integers(2, 4) == 0,
    ]
    pattern.append(np.abs(np.arange(len(rr)) - rng.integers(len(rr))) < rng.integers(1, 8))
    chosen = np.flatnonzero(pattern[rng.choice(3, p=[0.65, 0.2, 0.15])])
    time, signal, kept = strip.time, strip.signal.astype(float), np.ones(len(beats), bool)
    between = rng.random() < 0.12 and rr.min() > 0.8
    times = beats[chosen] + (rr[chosen] * rng.uniform(0.45 if between else 0.5, 0.6 if between else 1)).clip(
        0.3
    )
    times += rng.normal(0, log_uniform(rng, 0.003, 0.03), len(times))
    for index in [] if between else (chosen + 1).tolist():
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
        signal += (_stretched_beat if rng.random() < 0.5 else _drawn_beat)(rng, strip, donor, own, size)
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


def _drawn_beat(rng: Random, strip: Strip, donor: Strip, times: np.ndarray, size: np.ndarray) -> np.ndarray:
    rise, fall = rng.uniform(0.014, 0.04, 2)
    second = times + rng.choice([-1, 1]) * rng.uniform(0.035, 0.08)
    return (
        waves(strip, times, size, rise, fall)
        + waves(strip, second, size * rng.uniform(-0.7, 0.5), *rng.uniform(0.01, 0.03, 2))
        - waves(
            strip, times + rng.uniform(0.2, 0.32), size * rng.uniform(0.15, 0.6), *rng.uniform(0.04, 0.08, 2)
        )
    )


def atrial_waves(rng: Random, strip: Strip) -> Strip:
    """Flutter, or tall P waves."""
    height = strip.qrs_height * log_uniform(rng, 0.1, 0.5) * rng.choice([-1, 1])
    flutter = np.arange(rng.random(), strip.seconds, rng.uniform(0.17, 0.28))
    times = flutter if rng.random() < 0.5 else strip.beats - rng.uniform(0.13, 0.32)
    return strip.plus(waves(strip, times, np.full(len(times), height), *rng.uniform(0.016, 0.04, 2)))


def filtered(rng: Random, strip: Strip) -> Strip:
    """Another recorder's band."""
    band = log_uniform(rng, 0.1, 4), min(log_uniform(rng, 18, 80), 0.45 * strip.fs)
    passed = sosfilt(butter(1, band, "band", fs=strip.fs, output="sos"), strip.signal - strip.signal[0])
    return replace(strip, signal=passed)


def loud_motion(rng: Random, strip: Strip) -> Strip:
    return faults.motion(rng, strip, strongest=0.7)


CHANCES = {
    atrial_waves: 0.08,
    faults.tall_t_waves: 0.12,
    faults.pause: 0.14,
    filtered: 0.2,
    faults.pacing_spikes: 0.12,
    faults.change_of_gain: 0.16,
    loud_motion: 0.5,
    faults.loose_contact: 0.08,
    faults.hum: 0.08,
    faults.clipping: 0.09,
}


def draw(rng: Random, sources: Sequence[Sequence[Strip]], shares: Sequence[float], fs: float) -> Strip:
    seconds = SECONDS if rng.random() < 0.8 else rng.uniform(4, SECONDS)
    if rng.random() < 0.05:
        return impostor(rng, seconds, fs)
    strip, donor = (
        own[int(rng.integers(len(own)))] for own in (sources[rng.choice(len(sources), p=shares)],) * 2
    )
    if rng.random() < 0.5:
        usual = np.median(np.diff(strip.beats))
        slower = max(log_uniform(rng, 0.45, 1.9), min(0.27 / usual, 1))
        strip = Strip(strip.signal, strip.fs / slower, strip.beats * slower)
    strip = repeated(strip, seconds)
    strip = strip.cut(rng.uniform(0, strip.seconds - seconds), seconds).at_rate(fs)
    if len(strip.beats) > 4:
        strip = ventricular_beats(rng, strip, donor) if rng.random() < 0.3 else strip
        for fault, chance in CHANCES.items():
            strip = fault(rng, strip) if rng.random() < chance else strip
    return strip.cut(0, seconds)
