"""Compare and bin sample counts against times, using integer arithmetic.

Intervals often fall exactly on a limit such as 50 ms. In floating point, the result would then depend on the
precision and the device.
"""

from torch import Tensor


def _millihertz(fs: float) -> int:
    return round(1000 * fs)


def samples_within(ms: int, fs: float) -> int:
    """The largest number of samples that lasts `ms` or less."""
    return ms * _millihertz(fs) // 10**6


def samples_under(ms: int, fs: float) -> int:
    """The largest number of samples that lasts less than `ms`."""
    return (ms * _millihertz(fs) - 1) // 10**6


def time_bins(samples: Tensor, ms: int, fs: float) -> Tensor:
    """floor(duration / `ms`), as float64, for whole numbers of samples."""
    width = ms * _millihertz(fs)
    # Half a unit keeps the quotient clear of every integer, and is far faster than dividing in int64.
    return (samples.double() * (10**6 / width) + 0.5 / width).floor()
