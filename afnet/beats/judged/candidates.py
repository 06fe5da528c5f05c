"""A candidate for every 120 ms: the highest peak of the slope's envelope there, and what it looks like."""

from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.peaks import envelope_stride
from afnet.signal.batch import hold_ends, segments_from, steps, take
from afnet.signal.filter_design import butterworth_taps, derivative_of, gaussian_taps, low_pass_taps
from afnet.signal.filters import ShortFilter, constant
from afnet.signal.repair import RepairedSignal

CELL_SECONDS, CELLS_IN_A_BLOCK = 0.12, 8
OUTLINE_SECONDS = np.arange(-11.5, 12) * 0.013
SIDE_CELLS, NEAR_CELLS = 12, 3
SIZES = ("over_earlier", "over_later", "over_near", "over_troughs", "sharpness", "breadth", "place", "damage")
TINY = 1e-30


@dataclass(frozen=True)
class Candidates:
    """(batch, cells) each, but for `outline` and `sizes`, whose channels are each `by_place`.

    Only `level` depends on the gain, and only `outline` on the polarity.

    Attributes:
        position: In samples.
        seconds: The same in seconds.
        inside: The cell lies within its record.
        found: The cell has a peak. Where it has none, the attributes below are zero.
        outline: The tapered slope within 150 ms, with unit norm.
        level: The logarithm of the peak's height.
        sizes: A channel for each of `SIZES`, mostly logarithms of ratios.
    """

    position: Tensor
    seconds: Tensor
    inside: Tensor
    found: Tensor
    outline: Tensor
    level: Tensor
    sizes: Tensor


def by_place(x: Tensor) -> Tensor:
    """From (batch, cells) to (places in a block, batch, blocks), where work on blocks runs along rows."""
    return x.unflatten(1, (-1, CELLS_IN_A_BLOCK)).permute(2, 0, 1)


def in_time(x: Tensor) -> Tensor:
    """Undo `by_place`."""
    return x.permute(1, 2, 0).flatten(1)


def outline_matrix(rate: float, reach: int) -> np.ndarray:
    """From the steps within `reach` samples of a peak to its tapered slope at `OUTLINE_SECONDS`."""
    lag = np.arange(-reach, reach + 1)[:, None] - OUTLINE_SECONDS * rate

    def interpolating(lag: np.ndarray) -> np.ndarray:
        weights = np.sinc(lag) * np.sinc(lag / 3) * (np.abs(lag) < 3)
        return weights / weights.sum(0)

    half_step = 0.0065 * rate
    slope = interpolating(lag - half_step) - interpolating(lag + half_step)
    return -slope.cumsum(0)[:-1].T * np.exp(-0.5 * (OUTLINE_SECONDS[:, None] / 0.09) ** 2)


class ProposeCandidates(nn.Module):
    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.stride = fs, envelope_stride(fs)
        rate = fs / self.stride
        self.cell, self.reach = round(CELL_SECONDS * rate), round(0.16 * rate) + 2
        self.block = CELLS_IN_A_BLOCK * self.cell
        # Sampled at 100 Hz, 60 Hz mains lands on 40 Hz.
        self.low_pass = ShortFilter(low_pass_taps(30, 18, fs), self.stride)
        self.slope = ShortFilter(derivative_of(butterworth_taps(7, 25, rate, 0.15, order=2)) * rate)
        self.smooth = ShortFilter(gaussian_taps(0.026, rate))
        self.outline = constant(outline_matrix(rate, self.reach) / 0.013)

    def forward(self, signal: RepairedSignal) -> Candidates:
        ecg = self.low_pass(signal.ecg)
        envelope = self.smooth(signal.zero_damage(self.slope(ecg), self.stride).square_())
        # Whole blocks only. What that cuts off is the margin that repair added.
        envelope = envelope.unfold(1, self.block, self.block).flatten(1)
        rising = F.pad(envelope.diff(), (1, 1)).sign_()
        peaks = (rising[:, :-1] - rising[:, 1:]).sub_(1).relu_().mul_(envelope)
        energy, within = peaks.unfold(1, self.cell, self.cell).max(2)
        trough = -F.max_pool1d(-envelope, self.cell)
        start = steps(within) * self.cell
        at = start + within
        position = at * self.stride
        intact, lengths = take(signal.intact, position // signal.block), signal.lengths[:, None]
        inside = start * self.stride < lengths
        found = (energy > TINY) & intact & (position < lengths)
        counted = found.float()
        energy = energy * counted

        outline = self._outlines(ecg, by_place(at).contiguous())
        power = outline.square().sum(0) + TINY
        # The unfiltered slope tells a pacing spike from a narrow QRS complex, as the outline cannot.
        before, after = ((position + round(side * self.fs)) // signal.block for side in (-0.025, 0.025))
        steepest = take(signal.steepest, before).maximum(take(signal.steepest, after)) * self.fs
        side = F.max_pool1d(F.pad(energy, (SIDE_CELLS, SIDE_CELLS)), SIDE_CELLS, 1)
        against = [
            side[:, : -SIDE_CELLS - 1],
            side[:, SIDE_CELLS + 1 :],
            F.max_pool1d(energy, 2 * NEAR_CELLS + 1, 1, NEAR_CELLS),
            F.avg_pool1d(trough * inside, 2 * NEAR_CELLS + 1, 1, NEAR_CELLS) * 10,
            steepest.square() / 10,
            in_time(power) / 20,
        ]
        energy = energy + TINY
        ratios = (energy / torch.stack(against).add_(TINY)).log_().clamp_(-10, 6).div_(3)
        place = 2 * ((within + 0.5) / self.cell - 0.5)
        sizes = torch.cat([ratios.mul_(counted), (place * counted)[None], (~intact)[None].float()])
        return Candidates(
            position,
            position.float() / self.fs,
            inside,
            found,
            outline.mul_(power.rsqrt() * by_place(counted)),
            energy.log() * counted / 2,
            sizes.unflatten(2, (-1, CELLS_IN_A_BLOCK)).permute(0, 3, 1, 2).contiguous(),
        )

    def _outlines(self, ecg: Tensor, at: Tensor) -> Tensor:
        # Of steps, not samples, so that an offset costs no digits.
        around = segments_from(hold_ends(ecg, self.reach, self.reach).diff(), at, 2 * self.reach)
        return (self.outline @ around.T).unflatten(1, at.shape)
