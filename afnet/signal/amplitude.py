"""Warn when a result depends on gain and the ECG does not seem to be in mV.

This warns and does not refuse, because a loose electrode also gives a tiny or a huge signal.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from afnet.io.units import PLAUSIBLE_MILLIVOLTS

ABOUT_KEY = "amplitude_mv"  # in a model file's metadata
PERCENTILES = {"p5": 5, "median": 50, "p95": 95}
MARGIN = 4.0  # the factor by which an amplitude may lie beyond the outer percentiles
WINDOW_SECONDS, MAX_WINDOWS = 2.0, 15
PROBES_PER_CALL, PROBES_FOR_INVARIANCE = 8, 32
TOLERANCE = 0.02


@dataclass(frozen=True)
class AmplitudeRange:
    """The amplitudes in mV that need no warning, and where they come from."""

    low: float
    typical: float
    high: float
    origin: str

    @classmethod
    def of_model(cls, about: Mapping[str, Any]) -> "AmplitudeRange":
        """The range around a model's training data. A file with no valid record of it gets `ANY_ECG`."""
        try:
            low, typical, high = (float(about[ABOUT_KEY][key]) for key in PERCENTILES)
        except (LookupError, TypeError, ValueError, OverflowError):
            return ANY_ECG
        if not 1e-12 < low <= typical <= high < 1e12:
            return ANY_ECG
        return cls(low / MARGIN, typical, high * MARGIN, "the model's training data")


ANY_ECG = AmplitudeRange(PLAUSIBLE_MILLIVOLTS[0], 1.0, PLAUSIBLE_MILLIVOLTS[1], "an ECG")


def amplitude(signal: np.ndarray, fs: float) -> float:
    """The median peak-to-peak range of 2 s windows, which is about the height of a QRS complex.

    It is 0 for a signal that is flat, missing or shorter than a window. Several leads are pooled.
    """
    signal, width = signal.ravel(), round(WINDOW_SECONDS * fs)
    count = len(signal) // width
    windows = signal[: count * width].reshape(count, width)[:: count // MAX_WINDOWS + 1]
    highs, lows = np.fmax.reduce(windows, axis=1).tolist(), np.fmin.reduce(windows, axis=1).tolist()
    ranges = sorted(high - low for high, low in zip(highs, lows, strict=True) if 0 < high - low < math.inf)
    return float(ranges[len(ranges) // 2]) if ranges else 0.0


def amplitude_metadata(signals: Iterable[tuple[np.ndarray, float]]) -> dict[str, dict[str, float]]:
    """The entry of a model file's metadata for these (signal, fs). It is empty if none has an amplitude."""
    amplitudes = [height for signal, fs in signals if (height := amplitude(signal, fs))]
    if not amplitudes:
        return {}
    return {ABOUT_KEY: {key: float(f"{np.percentile(amplitudes, q):.3g}") for key, q in PERCENTILES.items()}}


class AmplitudeCheck:
    """Finds signals outside the expected range, and tests whether the result changes once they are rescaled.

    The dependence on gain is tested and not declared, so the check also holds for plugins and older models.
    """

    def __init__(self, expected: AmplitudeRange = ANY_ECG) -> None:
        self.expected = expected
        self._unchanged_results: set[bytes] = set()
        self._ever_changed = False

    def message(
        self,
        signals: Sequence[np.ndarray],
        fs: float,
        compute: Callable[[list[np.ndarray], float], np.ndarray] | None = None,
    ) -> str:
        """The warning for these signals, or "" if there is none.

        `compute` maps signals and their rate to a row of results for each. Leave it out if the results are
        known to depend on gain.
        """
        if len(self._unchanged_results) >= PROBES_FOR_INVARIANCE and not self._ever_changed:
            return ""
        expected = self.expected
        heights = [amplitude(signal, fs) for signal in signals]
        outside = [
            i for i, height in enumerate(heights) if height and not expected.low <= height <= expected.high
        ]
        if not outside:
            return ""
        if compute is not None:
            # Prefer typical signals to the extremes, which are the likeliest to be unreadable at any gain.
            by_height = sorted(outside, key=heights.__getitem__)
            probes = [
                part[len(part) // 2] for part in np.array_split(by_height, PROBES_PER_CALL) if len(part)
            ]
            if not self._rescaling_matters([(signals[i], heights[i]) for i in probes], fs, compute):
                return ""
        subject = "The signal" if len(signals) == 1 else f"Signal {outside[0]}"
        others = f" In all, {len(outside)} signals are outside that range." * (len(outside) > 1)
        return (
            f"{subject} has an amplitude of {heights[outside[0]]:.3g} mV, where {expected.low:.3g} to "
            f"{expected.high:.3g} mV would fit {expected.origin}.{others} The result depends on the "
            "amplitude, and may be wrong. Check the unit: arrays must be in mV, and files take --unit."
        )

    def _rescaling_matters(
        self,
        probes: Sequence[tuple[np.ndarray, float]],
        fs: float,
        compute: Callable[[list[np.ndarray], float], np.ndarray],
    ) -> bool:
        # A power of two changes no rounding, so a gain-invariant result stays the same.
        rescaled = [
            np.ldexp(signal.astype(np.float64), round(math.log2(self.expected.typical) - math.log2(height)))
            for signal, height in probes
        ]
        before, after = np.split(compute([*(signal for signal, _ in probes), *rescaled], fs), 2)
        if not np.allclose(before, after, TOLERANCE, TOLERANCE, equal_nan=True):
            self._ever_changed = True
            return True
        # Only distinct results count, since every unreadable signal gives the same one at any gain.
        if not self._ever_changed:
            self._unchanged_results.update(row.tobytes() for row in after)
        return False


def warn_caller(message: str) -> None:
    """Issue a warning, if there is one, from the line that called the public function."""
    if message:
        warnings.warn(message, stacklevel=3)
