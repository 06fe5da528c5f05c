"""Bring a lead to the one rate and bandwidth that the network reads, and divide its time into cells."""

from typing import NamedTuple

import torch.nn.functional as F
from torch import Tensor, nn

from afnet.signal.batch import blocks, length_mask, steps, take
from afnet.signal.filters import BandPass
from afnet.signal.repair import RepairedSignal
from afnet.signal.resampling import Resample

RATE = 64
CELL = 16  # samples at `RATE`, or a quarter of a second
BAND_HZ = (1.0, 28.0)


class Waveform(NamedTuple):
    """A batch at `RATE`, in cells.

    Attributes:
        ecg: (batch, cells, `CELL`), band-passed, and zero in damage and padding.
        present: (batch, cells), False in padding.
    """

    ecg: Tensor
    present: Tensor


class MakeWaveform(nn.Module):
    """Resample and filter. `cell_samples` is a cell's length in input samples, and may be a fraction."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.resample, self.band_pass = Resample(fs, RATE), BandPass(*BAND_HZ, RATE, order=2)
        self.cell_samples = CELL * self.resample.down / self.resample.up

    def forward(self, signal: RepairedSignal) -> Waveform:
        ecg, lengths = self.resample(signal.ecg, signal.lengths)
        block = steps(ecg) * self.resample.down // (self.resample.up * signal.block)
        intact = take(signal.intact, block.expand_as(ecg)) & length_mask(ecg, lengths)
        cells = blocks(self.band_pass(ecg) * intact, CELL)
        return Waveform(cells, steps(cells) * CELL < lengths[:, None])

    def cell_of(self, samples: Tensor) -> Tensor:
        """The cells that hold these samples of the input."""
        return samples * self.resample.up // (CELL * self.resample.down)


def moving_mean(x: Tensor, radius: int) -> Tensor:
    """The mean of (batch, channels, cells) over the cells within `radius`, with zeros beyond the ends."""
    return F.pad(x, (radius, radius)).unfold(2, 2 * radius + 1, 1).mean(3)
