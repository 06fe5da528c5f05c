"""A signal's texture: its fine detail at an even loudness, which only a copy of the signal repeats.

Two people's beats can look alike, but the noise between the beats does not. Dividing by the local amplitude
gives that noise the same weight as the QRS complexes, and removes any gain or offset.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import uniform_filter1d

from afnet.datasets.gaps import interpolate_gaps

RATE = 200  # Hz
UNIT = 40  # the value in a texture of one local standard deviation
EDGE = 12  # samples at each end that the filter cannot get right
HIGHEST_HZ = 50
LOUDNESS_SPAN = 21  # samples
SILENCE = 0.005  # as a share of the signal's RMS in the band
SHORTEST_SECONDS = 0.85


def texture_of(signal: np.ndarray, fs: float) -> np.ndarray:
    """The texture of (samples,) as int8 at `RATE`, of even length. Empty for a flat or short signal."""
    if not np.isfinite(signal).all():
        signal = interpolate_gaps(signal) if np.isfinite(signal).any() else signal[:0]
    changes = np.flatnonzero(signal[1:] != signal[:-1])
    if len(changes) < 2 or changes[-1] - changes[0] < SHORTEST_SECONDS * fs:
        return np.empty(0, np.int8)
    band = _band(signal[changes[0] + 1 : changes[-1] + 1].astype(np.float64), fs)  # without any padding
    power = np.square(band)
    loudness = np.sqrt(np.maximum(uniform_filter1d(power, LOUDNESS_SPAN), 0) + SILENCE**2 * power.mean())
    return np.clip(np.rint(UNIT * band / (loudness + 1e-300)), -127, 127).astype(np.int8)


def _band(signal: np.ndarray, fs: float) -> np.ndarray:
    """About 10 to 35 Hz of the signal, at `RATE`. The filter is the same at every sampling rate."""
    signal -= np.linspace(signal[0], signal[-1], len(signal))
    size = next_fast_len(len(signal) + int(0.2 * fs), real=True)
    gain, fine_size = _response(size, fs), next_fast_len(int(size * 2 * RATE / fs), real=True)
    fine = irfft(rfft(signal, size)[: len(gain)] * gain, fine_size)
    count = int(len(signal) * RATE / fs) // 2 * 2
    return np.interp(np.arange(count) * (fs / RATE * fine_size / size), np.arange(fine_size), fine)


@lru_cache(maxsize=16)
def _response(size: int, fs: float) -> np.ndarray:
    """A smooth response, so that a QRS complex hardly rings into its surroundings. Mains hum gets none."""
    hz = rfftfreq(size, 1 / fs)
    hz = hz[hz < HIGHEST_HZ]
    return hz**2 * np.cos(np.pi / 2 * hz / HIGHEST_HZ) ** 4


def values_at(texture: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The texture between its samples, as float32. The positions must lie before its last sample."""
    before = positions.astype(np.intp)
    left = texture[before].astype(np.float32)
    return left + (texture[before + 1] - left) * (positions - before).astype(np.float32)
