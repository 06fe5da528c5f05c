"""How often short, normal and long intervals follow each other."""

import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.beats.timing import samples_under
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import pack, shifted, take

KINDS = ("short", "normal", "long")
MEMORY, MARGIN, LONGEST_MS = 0.75, 0.15, 1500
TIE = 1e-9  # an interval exactly on a limit is normal, however it rounds


def running_mean(beats: Beats) -> Tensor:
    """mean(i) = 0.75 mean(i - 1) + 0.25 RR(i), in samples, as float64 (batch, intervals).

    The mean starts at the first interval under 1.5 s, and longer intervals do not update it. It is zero if
    the record has no such interval.
    """
    rr = beats.intervals.double()
    counted = beats.joined & (rr <= samples_under(LONGEST_MS, beats.fs))
    _, series = pack(counted, rr)
    start = series[:, :1]
    mean = (1 - MEMORY) * (series - start)
    # Each pass doubles the number of terms. Seven passes suffice, as 0.75^128 is below float64's precision.
    for lag in (1, 2, 4, 8, 16, 32, 64):
        mean = mean.add(shifted(mean, lag), alpha=MEMORY**lag)
    return take(mean, counted.cumsum(1) - 1) + start


class Transitions(FeatureFamily):
    """The share of each of the nine transitions between short, normal and long RR intervals.

    An interval is normal if it lies within 15% of the running mean. The classes come from Moody and Mark
    (1983), "A new method for detecting atrial fibrillation using RR intervals". Their use as features comes
    from Johnston (2019), "Innovative Features for Atrial Fibrillation Detection". The papers do not say where
    the mean starts, and here it restarts in each record or window.

    Args:
        fs: The sampling rate in Hz.
        interpolate: Let an interval belong partly to two classes. It is then fully normal at the mean, and
            fully short or long at 30% from the mean.
    """

    columns = tuple(f"{before}_to_{after}" for before in KINDS for after in KINDS)
    needs_waveform = False

    def __init__(self, fs: float, interpolate: bool = False) -> None:
        super().__init__(fs)
        self.interpolate = interpolate

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        excess = beats.intervals / running_mean(beats).clamp(min=1) - 1
        if self.interpolate:
            side = (excess / (2 * MARGIN)).clamp(-1, 1).float()
        else:
            side = (excess / (MARGIN + TIE)).clamp(-1, 1).trunc().float()
        membership = (
            torch.stack([(-side).relu(), 1 - side.abs(), side.relu()], 1) * beats.joined.float()[:, None]
        )
        counts = (membership[..., :-1] @ membership[..., 1:].transpose(1, 2)).flatten(1)
        return {self.columns: counts / counts.sum(1, keepdim=True)}  # the 3 x 3 matrix, row by row
