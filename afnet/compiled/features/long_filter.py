"""The twins of `LongFilter` and `BandPassStage`, which transform each record whole.

That takes fewer points than fixed frames do. SciPy's FFT keeps its plans, and torch's makes one in each call.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import scipy.fft
import torch
from torch import Tensor

from afnet.compiled.basics.records import record_signals
from afnet.features.family import Strips
from afnet.features.stages.band_pass import BandPassStage

SIZE_STEP, ROWS_AT_ONCE = 512, 8  # Few sizes need few plans, and few rows stay in the cache.


class WholeRecordFilter:
    def __init__(self, taps: np.ndarray) -> None:
        self.taps, self.radius, self.gain = taps, len(taps) // 2, functools.lru_cache(32)(self._gain)

    def _gain(self, size: int) -> np.ndarray:
        centred = np.roll(np.pad(self.taps, (0, size - len(self.taps))), -self.radius)
        return np.fft.rfft(centred).real.repeat(2).astype(np.float32)

    def __call__(self, signals: Sequence[np.ndarray], counts: Sequence[int], width: int) -> np.ndarray:
        """(signals, width): the first `counts` filtered samples of each signal, and then zeros."""
        out, by_size, radius = np.empty((len(signals), width), np.float32), defaultdict(list), self.radius
        for row, count in enumerate(counts):
            steps = scipy.fft.next_fast_len((count + 2 * radius) // SIZE_STEP + 1, real=True)
            by_size[steps * SIZE_STEP].append(row)
        for size, same_size in by_size.items():
            for first in range(0, len(same_size), ROWS_AT_ONCE):
                rows = same_size[first : first + ROWS_AT_ONCE]
                padded = np.empty((len(rows), size), np.float32)
                for target, row in zip(padded, rows, strict=True):
                    x = signals[row][: size - radius]
                    target[: len(x)], target[len(x) : -radius], target[-radius:] = x, x[-1], x[0]
                spectra = scipy.fft.rfft(padded, workers=1)
                parts = spectra.view(np.float32)
                parts *= self.gain(size)
                for filtered, row in zip(scipy.fft.irfft(spectra, workers=1), rows, strict=True):
                    out[row, : counts[row]], out[row, counts[row] :] = filtered[: counts[row]], 0
        return out


class Twin(BandPassStage):
    @functools.cached_property
    def constants(self) -> WholeRecordFilter:
        return WholeRecordFilter(self.taps)

    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        signals, _, _, lengths = zip(*record_signals(strips.signal), strict=True)
        return torch.from_numpy(self.constants(signals, lengths, strips.signal.ecg.shape[1]))
