"""How often short, normal and long intervals follow each other."""

import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.beats.timing import samples_under
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import pack, shifted, take

KINDS = ("short", "normal", "long")
MEMORY, MARGIN, LONGEST_MS = 0.75, 0.15, 1500
TIE = 1e-9  # an interval exactly on a limit is normal, however it rounds


def running_mean(beats: Beats) -> Tensor:
    """mean(i) = 0.75 mean(i - 1) + 0.25 RR(i) in samples, as float64 (batch, intervals).

    It starts at the first interval under 1.5 s, and longer ones leave it as it is. Zero if there is none.
    """
    rr = beats.intervals.double()
    counted = beats.joined & (rr <= samples_under(LONGEST_MS, beats.fs))
    _, series = pack(counted, rr)
    start = series[:, :1]
    mean = (1 - MEMORY) * (series - start)
    # Each pass doubles the terms; 0.75^128 is below float64's rounding.
    for reach in (1, 2, 4, 8, 16, 32, 64):
        mean = mean.add(shifted(mean, reach), alpha=MEMORY**reach)
    return take(mean, counted.cumsum(1) - 1) + start


class Transitions(FeatureFamily):
    """The share of each of nine transitions. An interval within 15% of the running mean is normal.

    The mean starts anew in each record or window, which the papers leave open. With `interpolate` an
    interval belongs in part to two kinds: wholly normal at the mean, wholly short or long 30% from it.
    """

    columns = tuple(f"{before}_to_{after}" for before in KINDS for after in KINDS)
    needs_waveform = False

    def __init__(self, fs: float, interpolate: bool = False) -> None:
        super().__init__(fs)
        self.interpolate = interpolate

    def forward(self, strips: Strips) -> Tensor:
        beats = strips.beats
        excess = beats.intervals / running_mean(beats).clamp(min=1) - 1
        if self.interpolate:
            side = (excess / (2 * MARGIN)).clamp(-1, 1).float()
        else:
            side = (excess / (MARGIN + TIE)).clamp(-1, 1).trunc().float()
        kinds = torch.stack([(-side).relu(), 1 - side.abs(), side.relu()], 1) * beats.joined.float()[:, None]
        counts = (kinds[..., :-1] @ kinds[..., 1:].transpose(1, 2)).flatten(1)
        return counts / counts.sum(1, keepdim=True)
