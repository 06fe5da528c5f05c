"""Noise that a detector can mistake for beats.

A noise level is the noise's RMS in the QRS band (4 to 25 Hz), divided by the strip's QRS height.
"""

import functools

import numpy as np
from scipy.signal import butter, sosfilt

from afnet.datasets.damage.strip import Random, Strip, band_noise, gaussian_waves, log_uniform, recorded_noise

HEAVY_NOISE_LEVEL, UNREADABLE_NOISE_LEVEL = 0.04, 0.22


def heavy_motion(rng: Random, strip: Strip) -> Strip:
    """Add noise that ranges from still readable to strong enough to hide some beats."""
    return strip.plus(
        _artefact(rng, strip) * strip.qrs_height * log_uniform(rng, HEAVY_NOISE_LEVEL, UNREADABLE_NOISE_LEVEL)
    )


def overwhelming_noise(rng: Random, strip: Strip) -> Strip:
    """Add noise in which no rhythm can be read. A quarter of the results are also clipped."""
    signal = strip.signal + _artefact(rng, strip) * strip.qrs_height * log_uniform(
        rng, UNREADABLE_NOISE_LEVEL, 3
    )
    if rng.random() < 0.25:
        signal = signal.clip(*np.quantile(signal, [rng.uniform(0, 0.3), rng.uniform(0.7, 1)]))
    return Strip(signal, strip.fs, np.empty(0))


def _artefact(rng: Random, strip: Strip) -> np.ndarray:
    """Recorded or synthetic noise of level 1, usually with transients that resemble wide beats."""
    samples, kind = len(strip.signal), rng.choice(["em", "em", "ma", "synthetic"])
    if kind == "synthetic":
        noise = band_noise(rng, samples, strip.fs, 0.5, log_uniform(rng, 5, 40), rng.uniform(0, 1))
    else:
        noise = recorded_noise(rng, kind, samples, strip.fs)
    noise = _normalise_in_qrs_band(noise, strip.fs)
    if rng.random() < 0.7:
        transients = np.sum([_electrode_transients(rng, strip) for _ in range(rng.integers(1, 4))], 0)
        noise = _normalise_in_qrs_band(
            noise + _normalise_in_qrs_band(transients, strip.fs) * log_uniform(rng, 0.7, 8), strip.fs
        )
    return noise


def _electrode_transients(rng: Random, strip: Strip) -> np.ndarray:
    """One transient repeated at random intervals, with smaller deflections that mimic P and T waves."""
    steps = rng.lognormal(np.log(rng.uniform(0.6, 1.8)), rng.uniform(0.25, 0.9), round(3 * strip.seconds) + 3)
    times = np.cumsum(steps) - 1
    times = times[times < strip.seconds + 1]
    heights, rise = rng.lognormal(0, 0.45, len(times)) * rng.choice([-1, 1]), log_uniform(rng, 0.012, 0.05)
    transients = gaussian_waves(strip, times, heights, rise, rise * log_uniform(rng, 0.7, 4))
    for _ in range(rng.integers(5)):
        lags = rng.uniform(-0.32, 0.35) + rng.normal(0, 0.015, len(times))
        transients += gaussian_waves(
            strip, times + lags, heights * rng.normal(0, 0.3), *rng.uniform(0.025, 0.08, 2)
        )
    return transients


def _normalise_in_qrs_band(noise: np.ndarray, fs: float) -> np.ndarray:
    return noise / (sosfilt(_qrs_band(fs), noise - noise[0]).std() or 1)


@functools.lru_cache(maxsize=8)
def _qrs_band(fs: float) -> np.ndarray:
    return butter(2, (4, 25), "bandpass", fs=fs, output="sos")
