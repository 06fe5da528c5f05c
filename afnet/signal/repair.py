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
LEVEL_BLOCKS = 40  # two seconds, which hold a QRS complex at any rate over 30 bpm
SPIKE_RATIO = 5.0
MARGIN_SECONDS = 3.0  # gives every later stage a few steps to work on, however short the input
LARGEST_STEP = 1e6  # mV; keeps fourth powers finite


@dataclass(frozen=True)
class RepairedSignal:
    """A batch of ECG that is safe to filter. "Damage" means a gap, a flat run or a spike.

    Attributes:
        ecg: (batch, samples) in mV, all finite. Each row starts at zero, and stays constant through damage
            and padding.
        lengths: (batch,), each row's number of samples.
        intact: (batch, blocks), False in damage and padding.
        spiked: (batch, blocks), True where the damage is a spike.
        steepest: (batch, blocks), the largest step between two samples before repair, in mV.
        block: The number of samples in a block.
        fs: The sampling rate in Hz.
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
        return self._per_sample(self.intact, stride, like) & (sample < self.lengths[:, None])

    def zero_damage(self, x: Tensor, stride: int) -> Tensor:
        """Zero the damaged blocks of x, which holds every `stride`-th sample."""
        return x * self._per_sample(self.intact.float(), stride, x)

    def _per_sample(self, per_block: Tensor, stride: int, like: Tensor) -> Tensor:
        return first(_repeat_each(per_block, self.block)[:, ::stride], like.shape[1])

    @property
    def intact_samples(self) -> Tensor:
        """(batch,), the number of undamaged samples in each row."""
        samples_per_block = (self.lengths[:, None] - steps(self.intact) * self.block).clamp(0, self.block)
        return (samples_per_block * self.intact).sum(1)


def _repeat_each(x: Tensor, times: int) -> Tensor:
    return x[..., None].expand(-1, -1, times).flatten(1)


def _dilate(mask: Tensor, radius: int) -> Tensor:
    """Dilate a float mask by `radius` steps. Floats pool in one operation, where booleans would take five."""
    return F.max_pool1d(mask, 2 * radius + 1, 1, radius)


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
        first_value = ecg.index_select(1, first_sample.clamp(max=ecg.shape[1] - 1)).abs()

        # Resampling leaves a constant with a ripple in its last bits.
        flat = (steepest <= 2e-6 * first_value.nan_to_num(0, 0, 0)) & inside
        radius = FLAT_BLOCKS // 2
        flat_run_centre = 1 - F.max_pool1d(F.pad((~flat).float(), (radius, radius), value=1), FLAT_BLOCKS, 1)
        spiked = _dilate((steepest > self._spike_threshold(steepest)).float(), 1)
        undamaged = _dilate(flat_run_centre, radius + 1) + spiked == 0
        intact = inside & undamaged & (~flat | (first_value < torch.inf))
        repaired = (slope * intact.float()[..., None]).flatten(1).cumsum_(1)
        return RepairedSignal(repaired, lengths, intact, (spiked > 0) & inside, steepest, self.block, self.fs)

    @staticmethod
    def _spike_threshold(steepest: Tensor) -> Tensor:
        """(batch, blocks), the slope above which a block is a spike. It follows the local QRS slope."""
        peaks = blocks(steepest, LEVEL_BLOCKS).amax(2)
        qrs_slope = rolling_quantile(peaks, peaks > 0, 4, 0.65)
        return first(_repeat_each(SPIKE_RATIO * qrs_slope, LEVEL_BLOCKS), steepest.shape[1])
