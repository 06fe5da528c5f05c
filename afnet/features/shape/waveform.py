"""The normalised waveform at about 100 Hz, with and without its beats."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.alignment import AFTER, BEFORE, RATE, AlignBeats
from afnet.signal.batch import hold_ends, steps, take
from afnet.signal.masked import masked_median


@dataclass(frozen=True)
class Cancelled:
    """The signal before and after QRST cancellation. Each attribute is (batch, steps), at about 100 Hz.

    Attributes:
        signal: The normalised signal.
        residual: The signal minus the median QRS complex and T wave at every beat. It holds atrial activity,
            noise, and the offset that high-pass filtering gives the baseline.
        to_beat: The time to the nearest beat, in seconds.
        interval: The index of the RR interval in which each step lies, or -1 before the first beat.
        intact: False in damaged signal and in padding.
    """

    signal: Tensor
    residual: Tensor
    to_beat: Tensor
    interval: Tensor
    intact: Tensor


class CancelBeats(nn.Module):
    """QRST cancellation: subtract the median beat at every beat, from its QRS onset onwards."""

    QRS_ONSET = 0.07  # seconds before the R peak

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.stride, self.align = fs, max(1, round(fs / RATE)), AlignBeats(fs)
        self.rate = fs / self.stride

    def forward(self, strips: Strips) -> Cancelled:
        aligned, beats = strips.once(self.align), strips.beats
        signal = aligned.signal[:, :: self.stride]
        first_step = (beats.positions + self.stride - 1) // self.stride
        beats_so_far = torch.zeros_like(signal).scatter_add(
            1, first_step.clamp(max=signal.shape[1] - 1), beats.valid.float()
        )
        beats_so_far = beats_so_far.cumsum(1).long()
        sample = (steps(signal) * self.stride).float()
        positions = F.pad(
            torch.where(beats.valid, beats.positions.float(), torch.nan), (1, 1), value=torch.nan
        )
        since = (sample - positions.gather(1, beats_so_far)).div_(self.fs).nan_to_num_(9)
        until = (positions[:, 1:].gather(1, beats_so_far) - sample).div_(self.fs).nan_to_num_(9)

        offset = torch.where(until <= self.QRS_ONSET, -until, since) * RATE
        below = offset.floor()
        median, at = hold_ends(aligned.median, 1, 1), (below + (BEFORE + 1)).clamp_(0, BEFORE + AFTER).long()
        left, right = median.gather(1, at), median[:, 1:].gather(1, at)
        fade = ((AFTER - 1 - offset) / 8).clamp(0, 1)
        residual = signal - fade * (left + (right - left) * (offset - below))
        intact = strips.signal.intact_every(self.stride, signal)
        return Cancelled(signal, residual, since.minimum(until), beats_so_far - 1, intact)


class Waveform(FeatureFamily):
    """One step per 10 ms: the signal and its residual, both compressed by asinh, and the log RR interval."""

    columns = ("signal", "residual", "log_rr")
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel = CancelBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        cancelled, beats = strips.once(self.cancel), strips.beats
        median_rr = masked_median(beats.rr, beats.joined)[:, None]
        rr = torch.cat([median_rr, torch.where(beats.joined, beats.rr, median_rr), median_rr], 1)
        return {
            "signal": (5 * cancelled.signal).asinh(),
            "residual": (10 * cancelled.residual).asinh(),
            "log_rr": 2 * (take(rr, cancelled.interval + 1) / 0.8).log(),
            VALID: cancelled.intact,
        }
