"""The waveform features of the reproduced papers, a record at a time, in plain NumPy and SciPy."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import spectrogram


def moving_average(x, radius):
    return uniform_filter1d(x, 2 * radius + 1, mode="nearest")


def _flank(x, at, direction):
    length = 0
    while 0 <= at + direction < len(x) and x[at + direction] < x[at]:
        at, length = at + direction, length + 1
    return length


def _peak(raw, smooth, places, rr, search, adjust):
    steady = [
        i for i in places if search == "slopes" and min(_flank(smooth, i, d) for d in (-1, 1)) > rr / 10
    ]
    best = max(steady or places, key=smooth.__getitem__)
    return max((i for i in places if abs(i - best) <= rr / 10), key=raw.__getitem__) if adjust else best


def wave_points(ecg, beats, search="extreme", adjust=False):
    """An upright ECG at 300 Hz less its baseline, and a row of S, T, P and Q for each interval."""
    x = ecg - moving_average(ecg, 34)
    low, high, points = -moving_average(x, 6), moving_average(x, 8), []
    for first, last in pairwise(beats):
        rr = last - first
        s = _peak(-x, low, range(first + 1, first + rr // 4 + 1), rr, search, adjust)
        q = _peak(-x, low, range(last - rr // 4, last), rr, search, adjust)
        t = _peak(x, high, range(s + 1, s + (q - s) // 2 + 1), rr, search, adjust)
        p = _peak(x, high, range(q - (q - s) // 3, q), rr, search, adjust)
        points.append((s, t, p, q))
    return x, np.array(points)


def wave_window(x, beats, points, fs):
    """The statistics of one window, from its beats and the points between them."""
    (s, t, p, q), rr = points.T, np.diff(beats)
    measures = {
        "rr": rr / fs,
        "pp": np.diff(p) / fs,
        "pq": (q - p) / fs,
        "pr": (beats[1:] - p) / fs,
        "qs": (s[1:] - q[:-1]) / fs,
        "st": (t - s) / fs,
        "rr_change": np.diff(rr) / fs,
        "pp_change": np.diff(p, 2) / fs,
        "qt_share": (t[1:] - q[:-1]) / rr[1:],
        "st_share": (t - s) / rr,
        "p_height": x[p],
        "r_height": x[beats[:-1]],
        "t_height": x[t],
        "p_over_q": x[p] - x[q],
        "r_over_s": x[beats[:-1]] - x[s],
        "t_over_s": x[t] - x[s],
    }
    statistics = {"min": np.min, "max": np.max, "mean": np.mean, "sd": np.std}
    return {f"{m}_{name}": of(values) for m, values in measures.items() for name, of in statistics.items()}


def median_baseline(ecg, fs, stride=1):
    level = ecg[::stride]
    for seconds in (0.3, 0.6):
        level = median_filter(level, 2 * round(seconds / 2 * fs / stride) + 1, mode="nearest")
    return np.interp(np.arange(len(ecg)), stride * np.arange(len(level)), level)


def wavelet_shape(ecg, beats, fs):
    scale = 4 / 360 * fs
    t = np.arange(-round(5 * scale), round(5 * scale) + 1) / scale
    hat = (1 - t**2) * np.exp(-(t**2) / 2)
    level = ecg - median_baseline(ecg, fs, round(fs / 40))
    transformed = np.convolve(level, hat / np.abs(hat).sum(), "same")
    rows = []
    for previous, peak, following in zip(beats, beats[1:], beats[2:], strict=False):
        start, end = (previous + peak) / 2, (peak + following) / 2
        places = np.append(np.linspace(start, peak, 5), np.linspace(peak, end, 5)[1:])
        rows.append([*transformed[places.astype(int)], (end - start) / fs])
    return np.mean(rows, 0)


def fourier(ecg, fs):
    hz, _, magnitude = spectrogram(ecg, fs, "hann", fs, fs // 2, mode="magnitude")
    sums = np.array(
        [magnitude[(hz >= low) & (hz < min(low + 10, fs / 2))].sum() for low in range(0, 200, 10)]
    )
    return 20 * np.log10(np.where(sums > 0, sums, np.nan) / sums.sum())


def beat_noise(filtered, beats, fs):
    padded = np.pad(filtered, round(fs), mode="edge")
    shapes = [padded[at - round(0.2 * fs) : at + round(0.4 * fs) + 1] for at in beats + round(fs)]
    return np.array([1 - np.delete(row, own).mean() for own, row in enumerate(np.corrcoef(shapes))])
