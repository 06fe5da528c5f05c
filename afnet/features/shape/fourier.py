"""The unfiltered signal's spectrum in bins of 10 Hz."""

import numpy as np
import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import length_mask
from afnet.signal.filters import constant

BIN_HZ, BINS = 10, 20


class Fourier(FeatureFamily):
    """The summed magnitude in each 10 Hz bin, relative to all 20 bins, in decibels.

    Bins from half the sampling rate upwards are NaN. The features come from Chou, Tamura and Wong, "Detection
    of Atrial Fibrillation in ECGs". Departure from the paper: magnitudes are summed over half-overlapping
    Hann frames of 1 s, each with its mean removed. One transform of a whole record would depend on its
    padding and its offset.
    """

    columns = tuple(f"fourier_{BIN_HZ * index}_{BIN_HZ * (index + 1)}" for index in range(BINS))

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.size, self.hop = round(fs), round(fs) // 2
        hz = np.arange((self.size + 1) // 2) * fs / self.size
        self.bins = constant(hz[:, None] // BIN_HZ == np.arange(BINS))
        self.taper, self.frequencies = constant(np.hanning(self.size + 1)[:-1]), len(hz)

    def forward(self, strips: Strips) -> Columns:
        frames = strips.signal.ecg.unfold(1, self.size, self.hop)
        spectra = torch.fft.rfft((frames - frames.mean(2, keepdim=True)) * self.taper)
        real, imaginary = torch.view_as_real(spectra)[:, :, : self.frequencies].unbind(3)
        inside = length_mask(frames, (strips.signal.lengths - self.size) // self.hop + 1)
        binned = (real * real + imaginary * imaginary).sqrt() @ self.bins
        sums = (binned * inside[..., None]).sum(1, dtype=torch.float64)
        decibels = 20 * (sums / sums.sum(1, keepdim=True)).log10()
        return {self.columns: torch.where(sums > 0, decibels, torch.nan)}
