"""A candidate for every 120 ms: the highest peak of the slope's envelope there, and what it looks like."""

from dataclasses import dataclass

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.peaks import envelope_stride
from afnet.signal.batch import steps, take, windows
from afnet.signal.design import butterworth_taps, derivative_of, gaussian_taps, low_pass_taps
from afnet.signal.filters import ShortFilter, constant
from afnet.signal.repair import Repaired

CELL_SECONDS, CELLS_IN_A_BLOCK = 0.12, 8
OUTLINE_SECONDS = np.arange(-11.5, 12) * 0.013
SIDE_CELLS, NEAR_CELLS = 12, 3
SIZES = ("over_earlier", "over_later", "over_near", "over_troughs", "sharpness", "breadth", "place", "damage")
TINY = 1e-30


@dataclass(frozen=True)
class Candidates:
    """(batch, cells, ...) each. Only `level` depends on the gain, and only `outline` on the polarity.

    Attributes:
        position: In samples.
        seconds: The same in seconds.
        inside: The cell lies within its record.
        found: The cell has a peak. Where it has none, the attributes below are zero.
        outline: The tapered slope within 150 ms, with unit norm.
        level: The logarithm of the peak's height.
        sizes: A column for each of `SIZES`, mostly logarithms of ratios.
    """

    position: Tensor
    seconds: Tensor
    inside: Tensor
    found: Tensor
    outline: Tensor
    level: Tensor
    sizes: Tensor


def outline_matrix(rate: float, reach: int) -> np.ndarray:
    """From the samples within `reach` of a peak to its tapered slope at `OUTLINE_SECONDS`, at any rate."""
    lag = np.arange(-reach, reach + 1)[:, None] - OUTLINE_SECONDS * rate

    def interpolating(lag: np.ndarray) -> np.ndarray:
        weights = np.sinc(lag) * np.sinc(lag / 3) * (np.abs(lag) < 3)
        return weights / weights.sum(0)

    half_step = 0.0065 * rate
    slope = interpolating(lag - half_step) - interpolating(lag + half_step)
    return slope * np.exp(-0.5 * (OUTLINE_SECONDS / 0.09) ** 2)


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

    def forward(self, signal: Repaired) -> Candidates:
        ecg = self.low_pass(signal.ecg)
        envelope = self.smooth(signal.only_intact(self.slope(ecg), self.stride).square_())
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

        outline = windows(ecg, at, self.reach, self.reach)
        outline = (outline - outline[..., self.reach, None]) @ self.outline
        power = outline.square().sum(2) + TINY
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
            power / 20,
        ]
        # With cells last, each operation runs over whole rows.
        energy = energy + TINY
        ratios = (energy[:, None] / torch.stack(against, 1).add_(TINY)).log_().clamp_(-10, 6).div_(3)
        place = 2 * ((within + 0.5) / self.cell - 0.5)
        sizes = [ratios.mul_(counted[:, None]), (place * counted)[:, None], (~intact)[:, None].float()]
        return Candidates(
            position,
            position.float() / self.fs,
            inside,
            found,
            outline.mul_((power.rsqrt() * counted)[..., None]),
            energy.log() * counted / 2,
            torch.cat(sizes, 1).transpose(1, 2).contiguous(),
        )
