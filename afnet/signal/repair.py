"""Take gaps, flat runs and spikes out of an ECG before anything filters it."""

from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.signal.batch import blocks, steps
from afnet.signal.filters import first
from afnet.signal.masked import rolling_quantile

BLOCK_SECONDS = 0.05
FLAT_BLOCKS = 19  # about a second: a clean, coarsely quantised baseline can be flat for less
LEVEL_BLOCKS = 40  # two seconds, which hold a QRS complex at any rate over 30 a minute
SPIKE_RATIO = 5.0
MARGIN_SECONDS = 3.0  # gives every later stage a few steps to work on, however short the input
LARGEST_STEP = 1e6  # mV; keeps fourth powers finite


@dataclass(frozen=True)
class RepairedSignal:
    """An ECG that is safe to filter.

    Attributes:
        ecg: (batch, samples) in mV, finite. Starts at zero, and holds its value through damage and padding.
        lengths: (batch,) samples.
        intact: (batch, blocks), False in damage and padding.
        spiked: (batch, blocks), True where the damage is a spike.
        steepest: (batch, blocks), the largest step between two samples, before repair.
        block: Samples in a block.
    """

    ecg: Tensor
    lengths: Tensor
    intact: Tensor
    spiked: Tensor
    steepest: Tensor
    block: int
    fs: float

    def intact_every(self, stride: int, like: Tensor) -> Tensor:
        """The intact mask for `like`, which holds every `stride`-th sample."""
        sample = steps(like) * stride
        return self._spread(self.intact, stride, like) & (sample < self.lengths[:, None])

    def zero_damage(self, x: Tensor, stride: int) -> Tensor:
        """Zero the damaged blocks of x, which holds every `stride`-th sample."""
        return x * self._spread(self.intact.float(), stride, x)

    def _spread(self, of_blocks: Tensor, stride: int, like: Tensor) -> Tensor:
        return first(_repeated(of_blocks, self.block)[:, ::stride], like.shape[1])

    @property
    def intact_samples(self) -> Tensor:
        """(batch,) samples outside damage."""
        held = (self.lengths[:, None] - steps(self.intact) * self.block).clamp(0, self.block)
        return (held * self.intact).sum(1)


def _repeated(x: Tensor, times: int) -> Tensor:
    return x[..., None].expand(-1, -1, times).flatten(1)


def _widened(marks: Tensor, radius: int) -> Tensor:
    """Of zeros and ones, which pool in one operation where booleans take five."""
    return F.max_pool1d(marks, 2 * radius + 1, 1, radius)


class Repair(nn.Module):
    """Zero the slope of damaged 50 ms blocks and integrate again, which leaves no step to ring a filter.

    Damage is a gap (NaN) that fills a block, a flat run of a second, or a slope five times that of the
    QRS complexes in the surrounding 18 s. No rule depends on gain, offset or polarity.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.block = fs, round(BLOCK_SECONDS * fs)

    def forward(self, ecg: Tensor, lengths: Tensor) -> RepairedSignal:
        """Takes (batch, samples) in mV, NaN in gaps, and (batch,) lengths."""
        slope = ecg.diff().nan_to_num_(0, 0, 0).clamp_(-LARGEST_STEP, LARGEST_STEP)
        slope = F.pad(slope, (1, round(MARGIN_SECONDS * self.fs)))
        # Padding in the block where a record ends. Later blocks are masked whole.
        slope = slope.scatter_(1, lengths[:, None] + torch.arange(self.block, device=ecg.device), 0)
        slope = slope.unfold(1, self.block, self.block)
        steepest = F.max_pool1d(slope.abs().flatten(1), self.block)
        first_sample = steps(steepest) * self.block
        inside = first_sample < lengths[:, None]
        steepest = steepest.mul_(inside)
        opening = ecg.index_select(1, first_sample.clamp(max=ecg.shape[1] - 1)).abs()

        # Resampling leaves a constant with a ripple in its last bits.
        still = (steepest <= 2e-6 * opening.nan_to_num(0, 0, 0)) & inside
        radius = FLAT_BLOCKS // 2
        amid_flat = 1 - F.max_pool1d(F.pad((~still).float(), (radius, radius), value=1), FLAT_BLOCKS, 1)
        spiked = _widened((steepest > self._spike_slope(steepest)).float(), 1)
        sound = _widened(amid_flat, radius + 1) + spiked == 0
        intact = inside & sound & (~still | (opening < torch.inf))
        repaired = (slope * intact.float()[..., None]).flatten(1).cumsum_(1)
        return RepairedSignal(repaired, lengths, intact, (spiked > 0) & inside, steepest, self.block, self.fs)

    @staticmethod
    def _spike_slope(steepest: Tensor) -> Tensor:
        peaks = blocks(steepest, LEVEL_BLOCKS).amax(2)
        of_qrs = rolling_quantile(peaks, peaks > 0, 4, 0.65)
        return first(_repeated(SPIKE_RATIO * of_qrs, LEVEL_BLOCKS), steepest.shape[1])
