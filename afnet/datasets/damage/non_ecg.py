"""Synthetic non-ECG signals that a user may pass by mistake. Each generator gives about unit amplitude."""

from collections.abc import Callable

import numpy as np

from afnet.datasets.damage.strip import Random, Strip, band_noise, gaussian_waves, log_uniform, recorded_noise


def pulse_wave(rng: Random, empty: Strip) -> np.ndarray:
    """A PPG or blood pressure wave: a rise of about 0.1 s, a slower fall, and a reflected wave."""
    mean_rr, count = 60 / log_uniform(rng, 45, 160), round(4 * empty.seconds) + 8
    rr = mean_rr * rng.lognormal(0, rng.choice([0.01, 0.03, 0.06, 0.2]), count)
    times, pace = np.cumsum(rr) - 2, min(mean_rr / 0.8, 1.1) ** 0.6
    heights = (rr / mean_rr) ** rng.random() * (1 + rng.uniform(0, 0.25) * np.sin(1.6 * times))
    rise = log_uniform(rng, 0.035, 0.09) * pace
    pulse = gaussian_waves(empty, times, heights, rise, rise * rng.uniform(1.2, 3.2))
    width = rng.uniform(0.04, 0.09) * pace
    echoes = times + rng.uniform(0.18, 0.38) * pace
    pulse += gaussian_waves(empty, echoes, heights * rng.uniform(0, 0.6), width, width * rng.uniform(1, 3))
    return pulse / pulse.std()


def breathing(rng: Random, empty: Strip) -> np.ndarray:
    hz = log_uniform(rng, 0.12, 0.7)
    return band_noise(rng, len(empty.signal), empty.fs, hz, hz * rng.uniform(1.1, 3))


def tone(rng: Random, empty: Strip) -> np.ndarray:
    """Mains, a test signal or a tremor, shaped anywhere between a sine and a square wave."""
    hz = rng.choice([50, 60, log_uniform(rng, 0.5, 12), log_uniform(rng, 0.5, 3)])
    return np.tanh(log_uniform(rng, 1, 100) * np.sin(2 * np.pi * hz * empty.time + rng.uniform(0, 7)))


def coloured_noise(rng: Random, empty: Strip) -> np.ndarray:
    """Noise like an EEG, an EMG or an open input, either steady or in bursts."""
    samples, low = len(empty.signal), log_uniform(rng, 0.1, 20)
    noise = band_noise(rng, samples, empty.fs, low, low * log_uniform(rng, 2, 300), rng.uniform(0, 1.2))
    return noise * np.exp(max(rng.uniform(-1, 1), 0) * band_noise(rng, samples, empty.fs, 0.05, 1))


def electrode_noise(rng: Random, empty: Strip) -> np.ndarray:
    return recorded_noise(rng, rng.choice(["em", "em", "ma", "bw"]), len(empty.signal), empty.fs)


GENERATOR_SHARES: dict[Callable[[Random, Strip], np.ndarray], float] = {
    pulse_wave: 0.45,
    breathing: 0.07,
    tone: 0.08,
    coloured_noise: 0.2,
    electrode_noise: 0.2,
}


def non_ecg_signal(rng: Random, seconds: float, fs: float) -> Strip:
    """A signal from a random generator, with a little drift and noise, and a random polarity."""
    empty = Strip(np.zeros(round(seconds * fs)), fs, np.empty(0))
    generate = list(GENERATOR_SHARES)[rng.choice(len(GENERATOR_SHARES), p=list(GENERATOR_SHARES.values()))]
    hiss = band_noise(rng, len(empty.signal), fs, 1, log_uniform(rng, 8, 100)) * log_uniform(rng, 0.001, 0.06)
    drift = breathing(rng, empty) * log_uniform(rng, 0.02, 0.8)
    return empty.plus((generate(rng, empty) + hiss + drift) * rng.choice([-0.3, 0.3]))
