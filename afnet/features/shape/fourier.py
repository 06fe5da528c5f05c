"""The unfiltered signal's spectrum in bins of 10 Hz."""

import numpy as np
import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import length_mask
from afnet.signal.filters import constant

BIN_HZ, BINS = 10, 20


class Fourier(FeatureFamily):
    """Each bin's summed magnitude over that of all 20, in decibels. NaN from half the sampling rate up.

    Departure from Chou et al.: magnitudes are summed over half-overlapping Hann frames of 1 s, each less
    its mean. One transform of a whole record would depend on its padding, and on its offset.
    """

    columns = tuple(f"fourier_{BIN_HZ * index}_{BIN_HZ * (index + 1)}" for index in range(BINS))

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.size, self.hop = round(fs), round(fs) // 2
        hz = np.arange((self.size + 1) // 2) * fs / self.size
        self.bins = constant(hz[:, None] // BIN_HZ == np.arange(BINS))
        self.taper, self.frequencies = constant(np.hanning(self.size + 1)[:-1]), len(hz)

    def forward(self, strips: Strips) -> Tensor:
        frames = strips.signal.ecg.unfold(1, self.size, self.hop)
        spectra = torch.fft.rfft((frames - frames.mean(2, keepdim=True)) * self.taper)
        real, imaginary = torch.view_as_real(spectra)[:, :, : self.frequencies].unbind(3)
        inside = length_mask(frames, (strips.signal.lengths - self.size) // self.hop + 1)
        binned = (real * real + imaginary * imaginary).sqrt() @ self.bins
        sums = (binned * inside[..., None]).sum(1, dtype=torch.float64)
        return torch.where(sums > 0, 20 * (sums / sums.sum(1, keepdim=True)).log10(), torch.nan).float()
