"""The stretches between a batch's beats, measured in the 50 ms blocks of a `RepairedSignal`."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.series import Beats
from afnet.findings.stretches import sums_between
from afnet.signal.batch import steps, take, windows
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import BLOCK_SECONDS, RepairedSignal

NEARBY_BEATS = 5  # on each side


class BetweenBeats:
    """A row has slots + 1 stretches: one before each beat, one after the last beat, and then empty ones.

    Attributes:
        starts: (batch, slots + 1), the sample at which each stretch starts.
        stops: (batch, slots + 1), the sample at which it ends.
    """

    def __init__(self, signal: RepairedSignal, beats: Beats) -> None:
        self.block, self.valid, self.beat_blocks = signal.block, beats.valid, beats.positions // signal.block
        ends = signal.lengths[:, None]
        positions = torch.where(beats.valid, beats.positions, ends)
        self.starts, self.stops = F.pad(positions, (1, 0)), torch.cat([positions, ends], 1)
        first_samples = (steps(signal.intact) * signal.block).expand_as(signal.intact).contiguous()
        self.of_block = torch.searchsorted(positions.contiguous(), first_samples, right=True)
        self.last_beat = torch.minimum(self.of_block, beats.count[:, None]) - 1

    def in_blocks(self, samples: Tensor) -> Tensor:
        """(batch, samples) as (batch, blocks, block)."""
        return samples.unfold(1, self.block, self.block)

    def around_beats(self, x: Tensor, before_s: float, after_s: float) -> Tensor:
        """The values of (batch, blocks) around each beat, as (batch, slots, window)."""
        return windows(x, self.beat_blocks, _blocks(before_s), _blocks(after_s))

    def typical(self, per_beat: Tensor, level: float = 0.5) -> Tensor:
        """(batch, blocks): a quantile of the finite values of the beats nearby, or NaN if there are none."""
        return take(
            rolling_quantile(per_beat, self.valid & per_beat.isfinite(), NEARBY_BEATS, level), self.last_beat
        )

    def total(self, x: Tensor, after_s: float = 0, before_s: float = 0) -> Tensor:
        """The float64 sum of (batch, blocks) over each stretch, without these times at its two ends."""
        first = self.starts // self.block + _blocks(after_s)
        stop = torch.maximum(self.stops // self.block - _blocks(before_s), first)
        return sums_between(x, first, stop)


def _blocks(seconds: float) -> int:
    return round(seconds / BLOCK_SECONDS)
