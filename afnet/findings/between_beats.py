"""The stretches between a batch's beats, measured in the 50 ms blocks of a `RepairedSignal`."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.series import Beats
from afnet.findings.stretches import sums_between
from afnet.signal.batch import blocks, pack, steps, take, windows
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import BLOCK_SECONDS, LEVEL_BLOCKS, RepairedSignal

NEARBY_BEATS = 5  # on each side
FAINT, LEVEL_RADIUS = 0.03, 15  # A beat is not clear under this share of the large waves within 30 s.


class BetweenBeats:
    """A row has slots + 1 stretches: one before each beat, one after the last beat, and then empty ones.

    Attributes:
        starts: (batch, slots + 1), the sample at which each stretch starts.
        stops: (batch, slots + 1), the sample at which it ends.
        bend: (batch, blocks), the size of the second difference of the blocks' means.
    """

    def __init__(self, signal: RepairedSignal, beats: Beats) -> None:
        self.block, self.beat_blocks = signal.block, beats.positions // signal.block
        ends = signal.lengths[:, None]
        positions = torch.where(beats.valid, beats.positions, ends)
        self.starts, self.stops = F.pad(positions, (1, 0)), torch.cat([positions, ends], 1)
        first_samples = (steps(signal.intact) * signal.block).expand_as(signal.intact).contiguous()
        self.of_block = torch.searchsorted(positions.contiguous(), first_samples, right=True)
        self.bend = F.pad(self.in_blocks(signal.ecg).mean(2).diff().diff().abs(), (1, 1))
        # A detector ignores the gain, so in a smooth line it may take each step of the ADC for a beat.
        peaks = blocks(self.bend, LEVEL_BLOCKS).amax(2)
        large = take(rolling_quantile(peaks, peaks > 0, LEVEL_RADIUS, 0.8), self.beat_blocks // LEVEL_BLOCKS)
        self.is_clear = beats.valid & (self.around_beats(self.bend, 0.1, 0.1).amax(2) > FAINT * large)
        self.last_clear = take(F.pad(self.is_clear.cumsum(1), (1, 0)), self.of_block) - 1

    def in_blocks(self, samples: Tensor) -> Tensor:
        """(batch, samples) as (batch, blocks, block)."""
        return samples.unfold(1, self.block, self.block)

    def around_beats(self, x: Tensor, before_s: float, after_s: float) -> Tensor:
        """The values of (batch, blocks) around each beat, as (batch, slots, window)."""
        return windows(x, self.beat_blocks, _blocks(before_s), _blocks(after_s))

    def typical(self, per_beat: Tensor, level: float = 0.5) -> Tensor:
        """(batch, blocks): a quantile of the finite values of the clear beats nearby, or NaN without any."""
        valid, values = pack(self.is_clear, per_beat)
        return take(rolling_quantile(values, valid & values.isfinite(), NEARBY_BEATS, level), self.last_clear)

    def total(self, x: Tensor, after_s: float = 0, before_s: float = 0) -> Tensor:
        """The float64 sum of (batch, blocks) over each stretch, without these times at its two ends."""
        first = self.starts // self.block + _blocks(after_s)
        stop = torch.maximum(self.stops // self.block - _blocks(before_s), first)
        return sums_between(x, first, stop)


def _blocks(seconds: float) -> int:
    return round(seconds / BLOCK_SECONDS)
