"""Take gaps, flat runs and spikes out of an ECG before anything filters it."""

from dataclasses import dataclass

import torch.nn.functional as F
from torch import Tensor, nn

from afnet.signal.batch import blocks, length_mask, shifted, steps, take, zero_padding
from afnet.signal.masked import rolling_quantile

BLOCK_SECONDS = 0.05
FLAT_BLOCKS = 19  # about a second: a clean, coarsely quantised baseline can be flat for less
LEVEL_BLOCKS = 40  # two seconds, which hold a QRS complex at any rate over 30 a minute
SPIKE_RATIO = 5.0
MARGIN_SECONDS = 3.0  # gives every later stage a few steps to work on, however short the input
LARGEST_STEP = 1e6  # mV; keeps fourth powers finite


@dataclass(frozen=True)
class Repaired:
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
        return self.intact[:, sample // self.block] & (sample < self.lengths[:, None])

    def only_intact(self, x: Tensor, stride: int) -> Tensor:
        """Zero the damaged blocks of x, which holds every `stride`-th sample."""
        return x * self.intact.float().index_select(1, steps(x) * stride // self.block)

    @property
    def intact_samples(self) -> Tensor:
        """(batch,) samples outside damage."""
        held = (self.lengths[:, None] - steps(self.intact) * self.block).clamp(0, self.block)
        return (held * self.intact).sum(1)


def _count_within(mask: Tensor, radius: int) -> Tensor:
    total = F.pad(mask, (radius + 1, radius)).cumsum(1)
    return total[:, 2 * radius + 1 :] - total[:, : -2 * radius - 1]


def _widened(mask: Tensor) -> Tensor:
    return mask | shifted(mask, 1) | shifted(mask, -1)


class Repair(nn.Module):
    """Zero the slope of damaged 50 ms blocks and integrate again, which leaves no step to ring a filter.

    Damage is a gap (NaN) that fills a block, a flat run of a second, or a slope five times that of the
    QRS complexes in the surrounding 18 s. No rule depends on gain, offset or polarity.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.block = fs, round(BLOCK_SECONDS * fs)

    def forward(self, ecg: Tensor, lengths: Tensor) -> Repaired:
        """Takes (batch, samples) in mV, NaN in gaps, and (batch,) lengths."""
        slope = ecg.diff().nan_to_num_(0, 0, 0).clamp_(-LARGEST_STEP, LARGEST_STEP)
        slope = zero_padding(slope, lengths - 1)
        slope = F.pad(slope, (1, round(MARGIN_SECONDS * self.fs))).unfold(1, self.block, self.block)
        steepest = slope.abs().amax(2)
        inside = length_mask(steepest, (lengths + self.block - 1) // self.block)
        opening = take(ecg, (steps(steepest) * self.block).expand_as(steepest))

        # Resampling leaves a constant with a ripple in its last bits.
        still = ~(steepest > 2e-6 * opening.abs().nan_to_num(0, 0, 0)) & inside
        radius = FLAT_BLOCKS // 2
        flat = _count_within(_count_within(still, radius) == FLAT_BLOCKS, radius) > 0
        spiked = steepest > SPIKE_RATIO * self._qrs_slope(steepest)
        intact = inside & ~_widened(flat | spiked) & ~(still & ~opening.isfinite())
        repaired = (slope * intact.float()[..., None]).flatten(1).cumsum(1)
        return Repaired(repaired, lengths, intact, _widened(spiked) & inside, steepest, self.block, self.fs)

    @staticmethod
    def _qrs_slope(steepest: Tensor) -> Tensor:
        peaks = blocks(steepest, LEVEL_BLOCKS).amax(2)
        return rolling_quantile(peaks, peaks > 0, 4, 0.65)[:, steps(steepest) // LEVEL_BLOCKS]
