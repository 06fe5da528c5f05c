"""Draw a hard strip with known beats from easy ones."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from afnet.datasets.damage import faults
from afnet.datasets.damage.ectopy import ventricular_beats
from afnet.datasets.damage.non_ecg import non_ecg_signal
from afnet.datasets.damage.strip import Random, Strip, gaussian_waves, log_uniform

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


def atrial_waves(rng: Random, strip: Strip) -> Strip:
    """Flutter, or tall P waves."""
    height = strip.qrs_height * log_uniform(rng, 0.1, 0.5) * rng.choice([-1, 1])
    flutter = np.arange(rng.random(), strip.seconds, rng.uniform(0.17, 0.28))
    times = flutter if rng.random() < 0.5 else strip.beats - rng.uniform(0.13, 0.32)
    return strip.plus(gaussian_waves(strip, times, np.full(len(times), height), *rng.uniform(0.016, 0.04, 2)))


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
        return non_ecg_signal(rng, seconds, fs)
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
