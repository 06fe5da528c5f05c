"""Low- and high-frequency power of the interval series."""

import numpy as np
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.filters import constant
from afnet.signal.masked import masked_mean

FREQUENCIES = np.arange(0.045, 0.4, 0.01)  # the middle of each 0.01 Hz from 0.04 to 0.4
LOW_BINS = int((FREQUENCIES < 0.15).sum())


def lomb_scargle(times: Tensor, x: Tensor, valid: Tensor, angular: Tensor) -> Tensor:
    """The Lomb-Scargle periodogram of x, sampled at `times`, as (batch, frequencies).

    `times`, `x` and `valid` are (batch, steps), and `angular` is in radians per second. Each value is half
    the energy of the least-squares sinusoid at that frequency.
    """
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
    """Normalised LF (0.04 to 0.15 Hz) and HF (0.15 to 0.4 Hz) power of the RR intervals, and their ratio.

    These are among the 14 features in Li et al., "Anti-Interference Ability Analysis for Common Atrial
    Fibrillation Features", which names no estimator. afnet uses the Lomb-Scargle periodogram, which needs no
    resampling and tolerates gaps. All three features are NaN for a perfectly regular rhythm.
    """

    columns = ("lf_share", "hf_share", "lf_hf_ratio")
    needs_waveform = False

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.angular = constant(2 * np.pi * FREQUENCIES)

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        times = (beats.positions[:, 1:] - beats.positions[:, :1]).float() / self.fs
        power = lomb_scargle(times, beats.intervals.float(), beats.joined, self.angular)
        low, high = power[:, :LOW_BINS].sum(1), power[:, LOW_BINS:].sum(1)
        return {"lf_share": low / (low + high), "hf_share": high / (low + high), "lf_hf_ratio": low / high}
