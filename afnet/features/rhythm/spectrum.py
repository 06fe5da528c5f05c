"""Low- and high-frequency power of the interval series."""

import numpy as np
import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.signal.filters import constant
from afnet.signal.masked import masked_mean

FREQUENCIES = np.arange(0.045, 0.4, 0.01)  # the middle of each 0.01 Hz from 0.04 to 0.4
LOW_BINS = int((FREQUENCIES < 0.15).sum())


def lomb_scargle(times: Tensor, x: Tensor, valid: Tensor, angular: Tensor) -> Tensor:
    """(batch, frequencies): half the energy of the least-squares sinusoid through (batch, steps) samples."""
    weight = valid.float()
    x = ((x - masked_mean(x, valid)[:, None]) * weight)[:, None]
    phase = times[..., None] * angular
    cos, sin, weight = phase.cos(), phase.sin(), weight[:, None]
    xc, xs, cc, cs, ss = (
        (row @ wave)[:, 0]
        for row, wave in ((x, cos), (x, sin), (weight, cos * cos), (weight, cos * sin), (weight, sin * sin))
    )
    return (xc * xc * ss + xs * xs * cc - 2 * xc * xs * cs) / (2 * (cc * ss - cs * cs)).clamp(min=1e-3)


class RrSpectrum(FeatureFamily):
    """LF is 0.04 to 0.15 Hz and HF 0.15 to 0.4 Hz; the first two columns are shares of their sum.

    Li et al. name no estimator. This is the Lomb-Scargle periodogram, which needs no resampling and
    passes over gaps. All three are NaN for a perfectly regular rhythm.
    """

    columns = ("lf_share", "hf_share", "lf_hf_ratio")
    needs_waveform = False

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.angular = constant(2 * np.pi * FREQUENCIES)

    def forward(self, strips: Strips) -> Tensor:
        beats = strips.beats
        times = (beats.positions[:, 1:] - beats.positions[:, :1]).float() / self.fs
        power = lomb_scargle(times, beats.intervals.float(), beats.joined, self.angular)
        low, high = power[:, :LOW_BINS].sum(1), power[:, LOW_BINS:].sum(1)
        return torch.stack([low / (low + high), high / (low + high), low / high], 1)
