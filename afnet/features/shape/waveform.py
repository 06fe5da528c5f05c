"""The normalised waveform at about 100 Hz, with and without its beats."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.features.family import FeatureFamily, Strips
from afnet.features.stages.alignment import AFTER, BEFORE, RATE, AlignBeats
from afnet.signal.batch import hold_ends, steps, take
from afnet.signal.masked import masked_median


@dataclass(frozen=True)
class Cancelled:
    """(batch, steps) each.

    Attributes:
        residual: The signal less the median QRS complex and T wave at every beat: atrial activity,
            noise, and the offset that high-pass filtering gives the baseline.
        to_beat: Seconds to the nearest beat.
        interval: The number of the interval that each step lies in; -1 before the first beat.
    """

    signal: Tensor
    residual: Tensor
    to_beat: Tensor
    interval: Tensor
    intact: Tensor


class CancelBeats(nn.Module):
    QRS_ONSET = 0.07

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.stride, self.align = fs, max(1, round(fs / RATE)), AlignBeats(fs)
        self.rate = fs / self.stride

    def forward(self, strips: Strips) -> Cancelled:
        aligned, beats = strips.once(self.align), strips.beats
        signal = aligned.signal[:, :: self.stride]
        first_step = (beats.positions + self.stride - 1) // self.stride
        passed = torch.zeros_like(signal).scatter_add(
            1, first_step.clamp(max=signal.shape[1] - 1), beats.valid.float()
        )
        passed = passed.cumsum(1).long()
        sample = (steps(signal) * self.stride).float()
        marks = F.pad(torch.where(beats.valid, beats.positions.float(), torch.nan), (1, 1), value=torch.nan)
        since = (sample - marks.gather(1, passed)).div_(self.fs).nan_to_num_(9)
        until = (marks[:, 1:].gather(1, passed) - sample).div_(self.fs).nan_to_num_(9)

        offset = torch.where(until <= self.QRS_ONSET, -until, since) * RATE
        below = offset.floor()
        median, at = hold_ends(aligned.median, 1, 1), (below + (BEFORE + 1)).clamp_(0, BEFORE + AFTER).long()
        left, right = median.gather(1, at), median[:, 1:].gather(1, at)
        fade = ((AFTER - 1 - offset) / 8).clamp(0, 1)
        residual = signal - fade * (left + (right - left) * (offset - below))
        intact = strips.signal.intact_every(self.stride, signal)
        return Cancelled(signal, residual, since.minimum(until), passed - 1, intact)


class Waveform(FeatureFamily):
    """A step per 10 ms: the signal and its residual, both compressed, and the logarithm of the interval."""

    columns = ("signal", "residual", "log_rr")
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel = CancelBeats(fs)

    def forward(self, strips: Strips) -> Tensor:
        cancelled, beats = strips.once(self.cancel), strips.beats
        usual = masked_median(beats.rr, beats.joined)[:, None]
        rr = torch.cat([usual, torch.where(beats.joined, beats.rr, usual), usual], 1)
        channels = [
            (5 * cancelled.signal).asinh(),
            (10 * cancelled.residual).asinh(),
            2 * (take(rr, cancelled.interval + 1) / 0.8).log(),
        ]
        return torch.where(cancelled.intact[..., None], torch.stack(channels, 2), torch.nan)
