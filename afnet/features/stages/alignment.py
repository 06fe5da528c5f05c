"""Normalise the signal and its beats across recorders: unit QRS height, upright, and 0.5-40 Hz."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from afnet.features.family import Strips
from afnet.signal.batch import sort_last_axis, take
from afnet.signal.filter_design import butterworth_taps, low_pass_taps
from afnet.signal.filters import LongFilter
from afnet.signal.masked import masked_median

RATE = 100  # Hz, at which each beat's waveform is sampled
BEFORE, AFTER = 36, 52  # samples at that rate, around the R peak


def span(start: float, stop: float) -> slice:
    """The samples of a beat from `start` up to `stop`, in seconds from its R peak."""
    return slice(BEFORE + round(start * RATE), BEFORE + round(stop * RATE))


P_WAVE, QRS, T_WAVE = span(-0.30, -0.06), span(-0.08, 0.11), span(0.12, 0.42)


@dataclass(frozen=True)
class AlignedBeats:
    """The normalised signal and its beats, in units of the median QRS height.

    Attributes:
        signal: (batch, samples), at the strips' sampling rate.
        beats: (batch, slots, 88), each beat from -0.36 to 0.51 s at 100 Hz, minus its own baseline.
        median: (batch, 88), the median beat.
        gain: (batch, 1), the signed factor from mV to these units.
    """

    signal: Tensor
    beats: Tensor
    median: Tensor
    gain: Tensor


class AlignBeats(nn.Module):
    """Scale by the median QRS height, and flip so that the median beat's larger deflection points up."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        # The second filter is steep enough to remove mains hum.
        taps = np.convolve(butterworth_taps(0.5, 0.45 * fs, fs, 2.0, order=2), low_pass_taps(42, 12, fs))
        self.filter = LongFilter(taps)
        offsets = np.rint(np.arange(-BEFORE, AFTER) * fs / RATE)
        self.offsets = nn.Buffer(torch.tensor(offsets, dtype=torch.int64), persistent=False)

    def forward(self, strips: Strips) -> AlignedBeats:
        signal, valid = self.filter(strips.signal.ecg), strips.beats.valid
        beats = take(signal, strips.beats.positions[..., None] + self.offsets)
        beats = beats - sort_last_axis(beats[..., span(-0.26, 0.15)])[..., 20:21]
        median = masked_median(beats.transpose(1, 2), valid[:, None].expand(-1, BEFORE + AFTER, -1))
        high, low = median[:, QRS].amax(1), median[:, QRS].amin(1)
        height = masked_median(beats[..., QRS].amax(2) - beats[..., QRS].amin(2), valid)
        gain = (torch.where(high + low >= 0, 1, -1) / height).nan_to_num(0, 0, 0)[:, None]
        return AlignedBeats(signal * gain, beats * gain[..., None], median.nan_to_num(0) * gain, gain)


def detrend(x: Tensor) -> Tensor:
    """Subtract the least-squares line along the last axis."""
    time = torch.arange(x.shape[-1], device=x.device) - (x.shape[-1] - 1) / 2
    x = x - x.mean(-1, keepdim=True)
    return x.sub_((time * (x * time).sum(-1, keepdim=True)).div_(time.square().sum()))


def rms(x: Tensor) -> Tensor:
    return x.square().mean(-1).sqrt()
