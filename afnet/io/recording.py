"""What the readers return: a waveform in memory, a waveform on disk, or beats alone."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Recording:
    """One ECG lead in memory, as `afnet.read` returns it and `Model.predict` accepts it.

    Attributes:
        name: The file's name without its extension.
        fs: The sampling rate in Hz.
        signal: The samples in mV, as float32 of shape (samples,), with NaN in gaps.
        lead: The name of the channel that was read.

    Examples:
        >>> import afnet
        >>> import numpy as np
        >>> afnet.Recording("strip", 250.0, np.zeros(2500, np.float32), lead="II").seconds
        10.0
    """

    name: str
    fs: float
    signal: np.ndarray = field(repr=False)
    lead: str = "ECG"

    @property
    def seconds(self) -> float:
        """The duration in seconds, gaps included."""
        return len(self.signal) / self.fs


@dataclass(frozen=True, eq=False)
class Source:
    """One ECG lead, read a range at a time.

    Attributes:
        fetch: Returns the samples from `start` to `stop`. It is called only with a range that exists.
        start_s_of_day: Seconds from midnight to the first sample, if known. The date is never kept.
        in_millivolts: False for values of unknown gain, which are scaled to the size of an ECG.
    """

    name: str
    fs: float
    lead: str
    samples: int
    fetch: Callable[[int, int], np.ndarray] = field(repr=False)
    start_s_of_day: float | None = field(default=None, kw_only=True)
    in_millivolts: bool = True

    @classmethod
    def from_array(cls, name: str, fs: float, signal: np.ndarray, lead: str = "ECG") -> "Source":
        return cls(name, fs, lead, len(signal), lambda start, stop: signal[start:stop])

    @property
    def seconds(self) -> float:
        return self.samples / self.fs

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """A new array of float32 mV, NaN in gaps. The range is cut to the recording."""
        start, stop = max(int(start), 0), self.samples if stop is None else min(int(stop), self.samples)
        if stop <= start:
            return np.empty(0, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            signal = np.array(self.fetch(start, stop), dtype=np.float32)
        signal[np.isinf(signal)] = np.nan
        return signal


@dataclass(frozen=True, eq=False)
class BeatSeries:
    """Beats without a waveform.

    Attributes:
        times: float64 seconds from the recording's start, increasing.
        joined: For each interval, whether it is a true RR interval. False across a gap.
        seconds: The recording's length.
        start_s_of_day: Seconds from midnight to time 0, if known. The date is never kept.
        stored_in: The unit of the intervals in the file, if it held intervals.
        unit_is_certain: Whether the file states the unit of its times, or its clock confirms that unit.
    """

    name: str
    times: np.ndarray = field(repr=False)
    joined: np.ndarray = field(repr=False)
    seconds: float
    start_s_of_day: float | None = field(default=None, kw_only=True)
    stored_in: str = field(default="", kw_only=True)
    unit_is_certain: bool = field(default=False, kw_only=True)
