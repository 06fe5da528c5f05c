"""Propose one QRS candidate for each 120 ms cell: the highest peak of the slope's envelope in that cell."""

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

CELL_SECONDS, CELLS_PER_BLOCK = 0.12, 8
WAVEFORM_SECONDS = np.arange(-11.5, 12) * 0.013
SIDE_CELLS, NEAR_CELLS = 12, 3
FEATURES = (
    "over_earlier",
    "over_later",
    "over_near",
    "over_troughs",
    "sharpness",
    "breadth",
    "place",
    "damage",
)
TINY = 1e-30


@dataclass(frozen=True)
class Candidates:
    """The candidates of a batch. Each attribute is (batch, cells), unless it says otherwise.

    Only `level` depends on the gain, and only `waveform` depends on the polarity.

    Attributes:
        position: The peak's position in samples.
        seconds: The same position in seconds.
        inside: Whether the cell lies within its record.
        has_peak: Whether the cell has a peak. Where it has none, the attributes below are zero.
        waveform: The tapered slope within 150 ms of the peak, with unit norm. Its shape is (channels, cells
            in a block, batch, blocks).
        level: The logarithm of the peak's height.
        features: A channel for each of `FEATURES`, in the same layout as `waveform`. Most are log ratios.
    """

    position: Tensor
    seconds: Tensor
    inside: Tensor
    has_peak: Tensor
    waveform: Tensor
    level: Tensor
    features: Tensor


def to_block_layout(x: Tensor) -> Tensor:
    """Reshape (batch, cells) to (cells in a block, batch, blocks), so that work on blocks runs along rows."""
    return x.unflatten(1, (-1, CELLS_PER_BLOCK)).permute(2, 0, 1)


def to_time_layout(x: Tensor) -> Tensor:
    """The inverse of `to_block_layout`."""
    return x.permute(1, 2, 0).flatten(1)


def waveform_matrix(rate: float, radius: int) -> np.ndarray:
    """The matrix that maps the first differences around a peak to its tapered slope at `WAVEFORM_SECONDS`."""
    lag = np.arange(-radius, radius + 1)[:, None] - WAVEFORM_SECONDS * rate

    def lanczos_weights(lag: np.ndarray) -> np.ndarray:
        weights = np.sinc(lag) * np.sinc(lag / 3) * (np.abs(lag) < 3)
        return weights / weights.sum(0)

    half_step = 0.0065 * rate
    slope = lanczos_weights(lag - half_step) - lanczos_weights(lag + half_step)
    return -slope.cumsum(0)[:-1].T * np.exp(-0.5 * (WAVEFORM_SECONDS[:, None] / 0.09) ** 2)


class ProposeCandidates(nn.Module):
    """Find each cell's candidate in a `RepairedSignal`, and compute the classifier's inputs for it."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.stride = fs, envelope_stride(fs)
        rate = fs / self.stride
        self.cell, self.radius = round(CELL_SECONDS * rate), round(0.16 * rate) + 2
        self.block = CELLS_PER_BLOCK * self.cell
        # The cutoff is low because sampling at 100 Hz aliases 60 Hz mains hum to 40 Hz.
        self.low_pass = ShortFilter(low_pass_taps(30, 18, fs), self.stride)
        self.slope = ShortFilter(derivative_of(butterworth_taps(7, 25, rate, 0.15, order=2)) * rate)
        self.smooth = ShortFilter(gaussian_taps(0.026, rate))
        self.waveform = constant(waveform_matrix(rate, self.radius) / 0.013)

    def forward(self, signal: RepairedSignal) -> Candidates:
        ecg = self.low_pass(signal.ecg)
        envelope = self.smooth(signal.zero_damage(self.slope(ecg), self.stride).square_())
        # Keep whole blocks only. The rest lies within the margin that `Repair` added.
        envelope = envelope.unfold(1, self.block, self.block).flatten(1)
        rising = F.pad(envelope.diff(), (1, 1)).sign_()
        peaks = (rising[:, :-1] - rising[:, 1:]).sub_(1).relu_().mul_(envelope)
        energy, offset = peaks.unfold(1, self.cell, self.cell).max(2)
        trough = -F.max_pool1d(-envelope, self.cell)
        start = steps(offset) * self.cell
        index = start + offset
        position = index * self.stride
        intact, lengths = take(signal.intact, position // signal.block), signal.lengths[:, None]
        inside = start * self.stride < lengths
        has_peak = (energy > TINY) & intact & (position < lengths)
        peak_mask = has_peak.float()
        energy = energy * peak_mask

        waveform = self._waveforms(ecg, to_block_layout(index).contiguous())
        power = waveform.square().sum(0) + TINY
        # Only the unfiltered slope distinguishes a pacing spike from a narrow QRS complex.
        before, after = ((position + round(side * self.fs)) // signal.block for side in (-0.025, 0.025))
        steepest = take(signal.steepest, before).maximum(take(signal.steepest, after)) * self.fs
        side = F.max_pool1d(F.pad(energy, (SIDE_CELLS, SIDE_CELLS)), SIDE_CELLS, 1)
        references = [
            side[:, : -SIDE_CELLS - 1],
            side[:, SIDE_CELLS + 1 :],
            F.max_pool1d(energy, 2 * NEAR_CELLS + 1, 1, NEAR_CELLS),
            F.avg_pool1d(trough * inside, 2 * NEAR_CELLS + 1, 1, NEAR_CELLS) * 10,
            steepest.square() / 10,
            to_time_layout(power) / 20,
        ]
        energy = energy + TINY
        ratios = (energy / torch.stack(references).add_(TINY)).log_().clamp_(-10, 6).div_(3)
        phase = 2 * ((offset + 0.5) / self.cell - 0.5)
        features = torch.cat([ratios.mul_(peak_mask), (phase * peak_mask)[None], (~intact)[None].float()])
        return Candidates(
            position,
            position.float() / self.fs,
            inside,
            has_peak,
            waveform.mul_(power.rsqrt() * to_block_layout(peak_mask)),
            energy.log() * peak_mask / 2,
            features.unflatten(2, (-1, CELLS_PER_BLOCK)).permute(0, 3, 1, 2).contiguous(),
        )

    def _waveforms(self, ecg: Tensor, index: Tensor) -> Tensor:
        # Using first differences means that a large offset costs no precision.
        segments = segments_from(hold_ends(ecg, self.radius, self.radius).diff(), index, 2 * self.radius)
        return (self.waveform @ segments.T).unflatten(1, index.shape)
