"""Steps that the detectors share: picking the peaks of an envelope, and placing beats on the ECG."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.series import MIN_SLOTS, Beats
from afnet.signal.batch import blocks, pack, shifted, take, trim, windows
from afnet.signal.filter_design import convolution_matrix, mexican_hat_taps
from afnet.signal.filters import constant
from afnet.signal.masked import masked_sum, rolling_quantile
from afnet.signal.repair import RepairedSignal

ENVELOPE_HZ = 100


def envelope_stride(fs: float) -> int:
    """The decimation factor after a detector's first filter. An envelope needs only about 100 Hz."""
    return max(1, round(fs / ENVELOPE_HZ))


def compact(keep: Tensor, *values: Tensor) -> tuple[Tensor, ...]:
    """`pack` the entries that `keep` marks, and `trim` the unused slots."""
    return trim(*pack(keep, *values), at_least=MIN_SLOTS)


def separated_peaks(envelope: Tensor, distance: int) -> tuple[Tensor, ...]:
    """The positive peaks of (batch, samples) with no higher one within `distance` samples.

    Returns their mask, positions and heights, packed to the front of (batch, slots).
    """
    cell = (distance + 1) // 2
    height, position = F.max_pool1d(F.pad(envelope, (0, cell - 1)), cell, return_indices=True)
    peak = (height > 0) & (height >= take(envelope, position - 1)) & (height >= take(envelope, position + 1))
    height = height * peak
    for by in (1, 2):
        peak = peak & ~((shifted(height, by) >= height) & (position - shifted(position, by) <= distance))
        peak = peak & ~((shifted(height, -by) > height) & (shifted(position, -by) - position <= distance))
    # Two neighbouring cells hold at most one peak, so half as many slots suffice.
    height, position = (blocks(value * peak, 2).sum(2) for value in (height, position))
    return compact(height > 0, position, height)


def local_level(envelope: Tensor, radius: int) -> Tensor:
    """For each block of (batch, blocks, samples), the median of the nonzero maxima within `radius` blocks."""
    maxima = envelope.amax(2)
    return rolling_quantile(maxima, maxima > 0, radius)


def distances_to_selected(position: Tensor, selected: Tensor) -> tuple[Tensor, Tensor]:
    """For each slot, the distances to the previous and the next selected slot. NaN where there is none."""
    rank = selected.cumsum(1)
    _, packed = pack(selected, position)
    previous = rank - selected.long() - 1
    before = torch.where(previous >= 0, position - take(packed, previous), torch.nan)
    after = torch.where(rank < rank[:, -1:], take(packed, rank) - position, torch.nan)
    return before, after


def undamaged_intervals(signal: RepairedSignal, position: Tensor) -> Tensor:
    """(batch, slots - 1), True where the signal is intact from 0.5 s before an interval to 0.3 s after it.

    The T or P wave of a hidden beat can be mistaken for a beat, and the interval would then look ectopic.
    """
    damage_so_far = F.pad(~signal.intact, (1, 0)).cumsum(1)
    start = position[:, :-1] - round(0.5 * signal.fs)
    stop = (position[:, 1:] + round(0.3 * signal.fs)).minimum(signal.lengths[:, None] - 1)
    return take(damage_so_far, start // signal.block) == take(damage_so_far, stop // signal.block + 1)


class PlaceBeats(nn.Module):
    """Move each candidate to the largest deflection within 70 ms, at the full sampling rate.

    The record's dominant polarity is favoured, so that beats do not jump between R and S waves of equal size.
    """

    OPPOSITE_WEIGHT = 0.5

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.search = round(0.07 * fs)
        taps = mexican_hat_taps(0.012, fs, 0.04)
        self.radius = self.search + len(taps) // 2
        self.deflection = constant(convolution_matrix(taps, 2 * self.search + 1))

    def forward(self, signal: RepairedSignal, position: Tensor, keep: Tensor) -> Beats:
        valid, position = compact(keep, position)
        deflection = windows(signal.ecg, position, self.radius, self.radius) @ self.deflection
        (up, up_at), (down, down_at) = deflection.max(2), deflection.min(2)
        down = -down
        upright = masked_sum((up - down) / (up + down).clamp(min=1e-12), valid)[:, None] >= 0
        take_up = torch.where(upright, up >= self.OPPOSITE_WEIGHT * down, self.OPPOSITE_WEIGHT * up > down)
        position = position + torch.where(take_up, up_at, down_at) - self.search
        position = position.minimum(signal.lengths[:, None] - 1).clamp(min=0)
        return Beats(position * valid, valid, valid[:, 1:] & undamaged_intervals(signal, position), signal.fs)
