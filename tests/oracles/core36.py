"""The 36 features of one record, in NumPy and SciPy, straight from their definitions."""

from itertools import combinations, pairwise

import numpy as np
from scipy import signal, stats


def band_pass(x, low, high, fs):
    """Forward and backward, over a record that holds its end values."""
    held = round(8 * fs)
    sos = signal.butter(3, (low, high), "bandpass", fs=fs, output="sos")
    return signal.sosfiltfilt(sos, np.pad(x, held, "edge"))[held:-held]


def window(x, beat, before, after):
    return np.pad(x, (before, after + 1))[beat : beat + before + after + 1]


def entropy(values, width):
    return stats.entropy(np.bincount(np.minimum(values // width, 63)), base=2)


def sample_entropy(rr):
    pairs = list(combinations(np.lib.stride_tricks.sliding_window_view(rr, 3), 2))
    tolerance = 0.1 * rr.std()
    b = sum(np.abs(u - v)[:2].max() <= tolerance for u, v in pairs)
    a = sum(np.abs(u - v).max() <= tolerance for u, v in pairs)
    return -np.log((a + 0.5) / (b + 1))


def core36(ecg, beats, fs):
    x = band_pass(np.asarray(ecg, float), 1, 25, fs)
    features = {"variance": x.var(), "skewness": stats.skew(x), "kurtosis": stats.kurtosis(x)}

    slow = x[::3]
    frames = np.pad(slow, (0, -len(slow) % 1024)).reshape(-1, 1024)
    hz, power = signal.periodogram(frames, fs / 3, detrend=False, scaling="spectrum")
    power = power.sum(0) * 1024 / len(slow)
    for low, high in pairwise((0.1, 6, 12, 20, 30)):
        features[f"power_{int(low)}_{high}"] = power[(hz >= low) & (hz < high)].sum()
    for low, high in ((1, 6), (1, 10), (8, 20), (12, 25), (1, 8)):
        features[f"ratio_{low}_{high}"] = np.sum(band_pass(np.pad(x, 900), low, high, fs) ** 2) / np.sum(x**2)

    for width in (50, 60):
        radius = round(width * fs / 1000)
        qrs = np.array([window(x, beat, radius, radius) for beat in beats])
        speed = np.abs(np.diff(qrs))
        factors = {
            "area": np.abs(qrs).sum(1),
            "malinowska": np.abs(qrs).sum(1) / speed.sum(1),
            "fast": (speed > 0.4 * speed.max(1, keepdims=True)).sum(1),
            "positive": (qrs > 0).sum(1),
        }
        for name, values in factors.items():
            features[f"qrs_{name}_mean_{width}"] = values.mean() * 1000 / fs
            features[f"qrs_{name}_max_{width}"] = values.max() * 1000 / fs

    rr, step = np.diff(beats), round(0.04 * fs)
    snr = [
        np.sqrt(
            np.mean(window(x, beat, step, step - 1) ** 2) / np.mean(x[beat - 3 * step : beat - step] ** 2)
        )
        for beat in beats
        if beat >= 3 * step
    ]
    return features | {
        "lorenz_correlation": np.corrcoef(rr[:-1], rr[1:])[0, 1],
        "rr_variance": np.var(rr / fs),
        "rr1_variance": np.var(np.diff(rr) / fs),
        "rr2_variance": np.var(np.diff(rr, 2) / fs),
        "rr_sample_entropy": sample_entropy(rr),
        "rr_entropy": entropy(rr, step),
        "rr1_entropy": entropy(np.abs(np.diff(rr)), step),
        "beats_per_second": len(beats) * fs / len(ecg),
        "qrs_snr": np.mean(snr),
    }
