"""Rational resampling of a batch."""

import math
from fractions import Fraction

import numpy as np
import torch
from torch import Tensor, nn

from afnet.signal.batch import for_each_lead, length_mask, steps, take
from afnet.signal.filters import constant, first, frames, hold_last

ZERO_CROSSINGS = 10
KAISER_BETA = 5.0
LARGEST_DENOMINATOR = 1000


class Resample(nn.Module):
    """Kaiser-windowed sinc interpolation, as in `scipy.signal.resample_poly`.

    It differs from SciPy in three ways. The ends are padded with their own values rather than zeros, a
    constant stays exactly constant, and a gap (NaN) stays a gap of the same duration. The ratio of the rates
    is rounded to a fraction whose terms are at most 1000.
    """

    def __init__(self, fs: float, to_fs: float) -> None:
        super().__init__()
        ratio = Fraction(min(fs, to_fs) / max(fs, to_fs)).limit_denominator(LARGEST_DENOMINATOR)
        self.up, self.down = (ratio if to_fs < fs else 1 / ratio).as_integer_ratio()
        periods = math.ceil(32 / self.up)
        cutoff = min(1.0, self.up / self.down)
        self.hop, self.radius = periods * self.down, math.ceil(ZERO_CROSSINGS / cutoff)
        self.frame_size = self.hop + 2 * self.radius
        inputs, outputs = np.arange(self.frame_size) - self.radius, np.arange(periods * self.up)
        lag = (inputs[:, None] - outputs * self.down / self.up) * cutoff
        taper = np.i0(KAISER_BETA * np.sqrt(np.clip(1 - (lag / ZERO_CROSSINGS) ** 2, 0, None)))
        matrix = np.sinc(lag) * taper * (np.abs(lag) < ZERO_CROSSINGS)
        self.matrix = constant(matrix / matrix.sum(0))

    def forward(self, x: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
        """Takes (batch, samples) and (batch,); returns the same at the new rate."""
        present = x.isfinite() & length_mask(x, lengths)
        first_present = present.byte().argmax(1, keepdim=True)
        filled = take(x, torch.where(present, steps(x), first_present).cummax(1).values).nan_to_num(0, 0, 0)
        resampled = frames(filled, self.frame_size, self.hop, self.radius).contiguous() @ self.matrix
        resampled = first(resampled.flatten(1), (x.shape[1] * self.up + self.down - 1) // self.down)
        nearest = (steps(resampled) * self.down + self.up // 2) // self.up
        in_gap = ~take(hold_last(present, lengths), nearest.expand_as(resampled))
        return resampled.masked_fill(in_gap, math.nan), (lengths * self.up + self.down - 1) // self.down


def resample_leads(resample: Resample, ecg: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
    """Apply `resample` to (batch, leads, samples) and its (batch,) lengths."""
    leads = int(ecg.shape[1])
    rows, lengths = resample(ecg.flatten(0, 1), for_each_lead(lengths, leads))
    return rows.unflatten(0, (-1, leads)), lengths[::leads]
