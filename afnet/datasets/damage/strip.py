"""A strip with known beats, and the random noise and waves from which faults are built."""

import functools
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.signal import resample_poly

from afnet.datasets.databases.noise import load_noise

Random = np.random.Generator

TRAINING_CHANNEL = 1  # Training uses this channel of the recorded noise, and the benchmarks use channel 0.


@dataclass(frozen=True)
class Strip:
    """One lead. `signal` is (samples,) in mV with no gaps, `fs` is in Hz, and `beats` are in seconds."""

    signal: np.ndarray
    fs: float
    beats: np.ndarray

    @property
    def seconds(self) -> float:
        return len(self.signal) / self.fs

    @property
    def time(self) -> np.ndarray:
        return np.arange(len(self.signal)) / self.fs

    @property
    def qrs_height(self) -> float:
        if not len(self.beats):
            return float(np.ptp(self.signal))
        qrs_samples = np.rint((self.beats[:, None] + np.arange(-0.06, 0.06, 1 / self.fs)) * self.fs).astype(
            int
        )
        return float(np.median(np.ptp(self.signal.take(qrs_samples, mode="clip"), axis=1)))

    def plus(self, added: np.ndarray) -> "Strip":
        return replace(self, signal=self.signal + added)

    def cut(self, start: float, seconds: float) -> "Strip":
        first = round(start * self.fs)
        signal, beats = self.signal[first : first + round(seconds * self.fs)], self.beats - first / self.fs
        return Strip(signal, self.fs, beats[(beats >= 0) & (beats < len(signal) / self.fs)])

    def at_rate(self, fs: float) -> "Strip":
        up, down = Fraction(fs / self.fs).limit_denominator(60).as_integer_ratio()
        signal = resample_poly(self.signal, up, down, padtype="edge")
        return Strip(signal, fs, self.beats * (self.fs * up / down / fs))


def log_uniform(rng: Random, low: float, high: float) -> float:
    return low * (high / low) ** rng.random()


def band_noise(rng: Random, samples: int, fs: float, low: float, high: float, tilt: float = 0) -> np.ndarray:
    """Gaussian noise of unit variance from `low` to `high` Hz. Its amplitude goes as frequency ** -tilt."""
    size = next_fast_len(samples, real=True)
    hz = rfftfreq(size, 1 / fs) + 1e-3
    gain = hz**-tilt / np.sqrt((1 + (low / hz) ** 4) * (1 + (hz / high) ** 4))
    noise = irfft(rfft(rng.standard_normal(size)) * gain, size)[:samples]
    return noise / (noise.std() or 1)


def recorded_noise(rng: Random, kind: str, samples: int, fs: float) -> np.ndarray:
    """An excerpt of recorded noise of about unit size, with random speed, direction, sign and spectrum."""
    noise, noise_fs = _noise_recording(kind)
    at = np.arange(samples) * (noise_fs / fs * log_uniform(rng, 0.7, 1.4))
    at = (at + rng.uniform(0, len(noise))) % (len(noise) - 1)
    whole = at.astype(int)
    stretch = noise[whole] + (noise[whole + 1] - noise[whole]) * (at - whole)
    size = next_fast_len(samples, real=True)
    weights = np.interp(rfftfreq(size, 1 / fs), [0.3, 1.5, 4, 10, 25, 60], rng.lognormal(0, 0.6, 6))
    stretch = irfft(rfft(stretch - np.linspace(stretch[0], stretch[-1], samples), size) * weights, size)[
        :samples
    ]
    return (stretch - stretch.mean())[:: rng.choice([1, 1, -1])] * rng.choice([-1, 1])


@functools.cache
def _noise_recording(kind: str) -> tuple[np.ndarray, float]:
    channels, fs = load_noise(kind)
    return channels[:, TRAINING_CHANNEL] / channels[:, TRAINING_CHANNEL].std(), fs


def random_envelope(rng: Random, strip: Strip, shortest: float, longest: float, edge: float) -> np.ndarray:
    """A weight for each sample: 1 over a random stretch, and 0 from `edge` seconds outside it."""
    seconds = log_uniform(rng, shortest, longest)
    start = rng.uniform(-seconds / 2, strip.seconds - seconds / 2)
    return np.interp(strip.time, [start - edge, start, start + seconds, start + seconds + edge], [0, 1, 1, 0])


def gaussian_waves(
    strip: Strip, centres: np.ndarray, heights: np.ndarray, rise: float, fall: float
) -> np.ndarray:
    """A Gaussian at each of `centres`. `rise` and `fall` are its standard deviations on each side, in s."""
    index = np.rint(centres * strip.fs).astype(int)[:, None]
    index = index + np.arange(-round(4 * rise * strip.fs) - 1, round(4 * fall * strip.fs) + 2)
    lag = index / strip.fs - centres[:, None]
    waves = heights[:, None] * np.exp(-0.5 * (lag / np.where(lag < 0, rise, fall)) ** 2)
    inside = (index >= 0) & (index < len(strip.signal))
    return np.bincount(index[inside], waves[inside], len(strip.signal))
