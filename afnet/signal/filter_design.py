"""Zero-phase filter design. Plain NumPy, because importing scipy.signal would double start-up time."""

import numpy as np


def butterworth_gain(hz: np.ndarray, low: float, high: float, fs: float, order: int = 3) -> np.ndarray:
    """Amplitude gain of a digital Butterworth band-pass that is run forward and backward."""
    if not 0 < low < high < fs / 2:
        raise ValueError(f"A {low}-{high} Hz band does not fit a rate of {fs} Hz.")
    warped, lower, upper = (np.tan(np.pi * np.asarray(f) / fs) for f in (hz, low, high))
    numerator = (warped * (upper - lower)) ** (2 * order)
    return numerator / (numerator + (warped**2 - lower * upper) ** (2 * order))


def butterworth_taps(low: float, high: float, fs: float, seconds: float, order: int = 3) -> np.ndarray:
    """The impulse response of `butterworth_gain` over +-`seconds`, adjusted to have zero gain at DC."""
    radius = round(seconds * fs)
    size = 2 ** int(np.ceil(np.log2(16 * radius)))
    response = np.fft.irfft(butterworth_gain(np.fft.rfftfreq(size, 1 / fs), low, high, fs, order))
    taps = np.roll(response, radius)[: 2 * radius + 1]
    window = np.hanning(len(taps))
    return taps - taps.sum() * window / window.sum()


def tap_times(seconds: float, fs: float) -> np.ndarray:
    """The time of each tap of a centred filter that spans +-`seconds`."""
    radius = round(seconds * fs)
    return np.arange(-radius, radius + 1) / fs


def gaussian_taps(sigma: float, fs: float) -> np.ndarray:
    """A unit-sum Gaussian of `sigma` seconds."""
    taps = np.exp(-0.5 * (tap_times(3 * sigma, fs) / sigma) ** 2)
    return taps / taps.sum()


def mexican_hat_taps(sigma: float, fs: float, seconds: float) -> np.ndarray:
    """A Mexican hat of `sigma` seconds over +-`seconds`, with zero sum and unit absolute sum."""
    squared = (tap_times(seconds, fs) / sigma) ** 2
    bell = np.exp(-squared / 2)
    taps = (1 - squared) * bell
    taps -= taps.sum() * bell / bell.sum()
    return taps / np.abs(taps).sum()


def moving_average_taps(radius: int) -> np.ndarray:
    return np.full(2 * radius + 1, 1 / (2 * radius + 1))


def derivative_of(taps: np.ndarray) -> np.ndarray:
    """The taps of a filter followed by a central difference."""
    return np.convolve(taps, [0.5, 0.0, -0.5])


def convolution_matrix(taps: np.ndarray, outputs: int, stride: int = 1) -> np.ndarray:
    """A matrix M such that `window @ M` is every `stride`-th sample of the valid convolution."""
    matrix = np.zeros(((outputs - 1) * stride + len(taps), outputs))
    for column in range(outputs):
        matrix[column * stride : column * stride + len(taps), column] = taps[::-1]
    return matrix


def low_pass_taps(cutoff: float, transition: float, fs: float) -> np.ndarray:
    """A Kaiser-windowed sinc that falls by about 60 dB over `transition` Hz around `cutoff`."""
    times = tap_times(1.8 / transition, fs)
    taps = np.sinc(2 * min(cutoff, fs / 2) * times) * np.kaiser(len(times), 5.6)
    return taps / taps.sum()
