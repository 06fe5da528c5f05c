"""Make difficult training strips, with known beats, by augmenting clean ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.signal import butter, sosfilt

from afnet.datasets.damage import faults
from afnet.datasets.damage.ectopy import ventricular_beats
from afnet.datasets.damage.non_ecg import non_ecg_signal
from afnet.datasets.damage.strip import Random, Strip, gaussian_waves, log_uniform

SECONDS = 30
RATES = (100, 128, 200, 250, 300, 360, 500)

Fault = Callable[[Random, Strip], Strip]


def loop_strip(strip: Strip, seconds: float) -> Strip:
    """Lengthen a strip by looping it between two points on the baseline."""
    if strip.seconds >= seconds:
        return strip
    start, stop = (a + 0.6 * (b - a) for a, b in (strip.beats[:2], strip.beats[-2:]))
    loop = strip.cut(start, stop - start)
    level = loop.signal - np.linspace(loop.signal[0], loop.signal[-1], len(loop.signal))
    repeats = int(seconds / loop.seconds) + 1
    return Strip(
        np.tile(level, repeats), strip.fs, (loop.beats + loop.seconds * np.arange(repeats)[:, None]).ravel()
    )


def atrial_waves(rng: Random, strip: Strip) -> Strip:
    """Add flutter waves, or tall P waves."""
    height = strip.qrs_height * log_uniform(rng, 0.1, 0.5) * rng.choice([-1, 1])
    flutter = np.arange(rng.random(), strip.seconds, rng.uniform(0.17, 0.28))
    times = flutter if rng.random() < 0.5 else strip.beats - rng.uniform(0.13, 0.32)
    return strip.plus(gaussian_waves(strip, times, np.full(len(times), height), *rng.uniform(0.016, 0.04, 2)))


def random_band_pass(rng: Random, strip: Strip) -> Strip:
    """Apply a random band-pass, as another recorder might."""
    band = log_uniform(rng, 0.1, 4), min(log_uniform(rng, 18, 80), 0.45 * strip.fs)
    filtered = sosfilt(butter(1, band, "band", fs=strip.fs, output="sos"), strip.signal - strip.signal[0])
    return replace(strip, signal=filtered)


def loud_motion(rng: Random, strip: Strip) -> Strip:
    return faults.motion(rng, strip, strongest=0.7)


PROBABILITIES: dict[Fault, float] = {
    atrial_waves: 0.08,
    faults.tall_t_waves: 0.12,
    faults.pause: 0.14,
    random_band_pass: 0.2,
    faults.pacing_spikes: 0.12,
    faults.change_of_gain: 0.16,
    loud_motion: 0.5,
    faults.loose_contact: 0.08,
    faults.hum: 0.08,
    faults.clipping: 0.09,
}


def random_duration(rng: Random) -> float:
    return SECONDS if rng.random() < 0.8 else rng.uniform(4, SECONDS)


def stretched(rng: Random, strip: Strip, least: float, most: float) -> Strip:
    """Multiply every duration by a factor from `least` to `most`, but speed up to no more than 220 bpm."""
    median_rr = np.median(np.diff(strip.beats))
    time_scale = max(log_uniform(rng, least, most), min(0.27 / median_rr, 1))
    return Strip(strip.signal, strip.fs / time_scale, strip.beats * time_scale)


def random_excerpt(rng: Random, strip: Strip, seconds: float, fs: float) -> Strip:
    strip = loop_strip(strip, seconds)
    return strip.cut(rng.uniform(0, strip.seconds - seconds), seconds).at_rate(fs)


def with_faults(rng: Random, strip: Strip, probabilities: Mapping[Fault, float]) -> Strip:
    for fault, probability in probabilities.items():
        strip = fault(rng, strip) if rng.random() < probability else strip
    return strip


def augmented_strip(
    rng: Random, sources: Sequence[Sequence[Strip]], shares: Sequence[float], fs: float
) -> Strip:
    """A random source strip at `fs`, with random changes of rate, ectopy and faults. One in 20 is not ECG."""
    seconds = random_duration(rng)
    if rng.random() < 0.05:
        return non_ecg_signal(rng, seconds, fs)
    strip, donor = (
        source[int(rng.integers(len(source)))]
        for source in (sources[rng.choice(len(sources), p=shares)],) * 2
    )
    strip = stretched(rng, strip, 0.45, 1.9) if rng.random() < 0.5 else strip
    strip = random_excerpt(rng, strip, seconds, fs)
    if len(strip.beats) > 4:
        strip = ventricular_beats(rng, strip, donor) if rng.random() < 0.3 else strip
        strip = with_faults(rng, strip, PROBABILITIES)
    return strip.cut(0, seconds)
