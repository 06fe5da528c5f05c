"""Changes to a strip that should not change its class. Each maps (signal, fs) to (signal, fs)."""

from collections.abc import Callable

import numpy as np
from scipy.signal import resample_poly

Disturbance = Callable[[np.ndarray, int], tuple[np.ndarray, int]]


def _overwritten(value: float, seconds: float) -> Disturbance:
    def overwrite(signal: np.ndarray, fs: int) -> tuple[np.ndarray, int]:
        start, changed = len(signal) * 2 // 5, signal.copy()
        changed[start : start + round(seconds * fs)] = value
        return changed, fs

    return overwrite


def _resampled(to_fs: int) -> Disturbance:
    return lambda signal, fs: (resample_poly(signal, to_fs, fs), to_fs)


def _hum(hz: float) -> Disturbance:
    return lambda signal, fs: (signal + 0.2 * np.sin(2 * np.pi * hz * np.arange(len(signal)) / fs), fs)


DISTURBANCES: dict[str, Disturbance] = {
    "inverted lead": lambda signal, fs: (-signal, fs),
    "half gain": lambda signal, fs: (signal / 2, fs),
    "double gain": lambda signal, fs: (signal * 2, fs),
    "offset of 5 mV": lambda signal, fs: (signal + 5, fs),
    **{f"{fs} Hz": _resampled(fs) for fs in (128, 250, 500, 1000)},
    **{f"0.2 mV of {hz} Hz hum": _hum(hz) for hz in (50, 60)},
    "2 s gap": _overwritten(np.nan, 2),
    "3 s of zeros": _overwritten(0, 3),
    "10 mV spike": _overwritten(10, 0.02),
}
