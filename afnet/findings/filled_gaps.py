"""Recognise a gap that another tool has filled in, by the noise that the filling lacks.

A live baseline carries the noise of the muscles and the amplifier, also while the heart stands still. A held
value or an interpolation of any order is smooth. It stays far quieter than the baseline after any filter, and
after rounding to the step of an ADC.
"""

from dataclasses import replace

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.findings.between_beats import BetweenBeats
from afnet.signal.batch import steps
from afnet.signal.filter_design import tap_times
from afnet.signal.filters import ShortFilter
from afnet.signal.repair import RepairedSignal

NOISE_SIGMA = 0.009  # seconds; the filter's gain peaks near 35 Hz, above the P and T waves
BASELINE_RADIUS, FILLING_RADIUS = 1, 8  # blocks: windows of 0.15 s and 0.85 s
FILLED = 0.3  # of the baseline's noise
STILL = 0.03  # of the QRS complex's bend
NOISELESS = 1e-4  # of the QRS complex; a coarse ADC or a simulation leaves no noise to compare with


class FilledGaps(nn.Module):
    """Returns (batch, slots - 1), True for each RR interval that reaches into a filling of 0.85 s or more."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        bell = np.exp(-0.5 * (tap_times(4 * NOISE_SIGMA, fs) / NOISE_SIGMA) ** 2)
        # A fourth difference is blind to any cubic.
        self.noise_band = ShortFilter(np.convolve(bell / bell.sum(), [1, -4, 6, -4, 1]))

    def forward(self, signal: RepairedSignal, beats: Beats) -> Tensor:
        return self._filled(signal, beats)[1]

    def as_damage(self, signal: RepairedSignal, beats: Beats) -> tuple[RepairedSignal, Beats]:
        """The signal and its beats with every filling marked as damage, as a gap of NaN is."""
        blocks, intervals = self._filled(signal, beats)
        return replace(signal, intact=signal.intact & ~blocks), replace(
            beats, joined=beats.joined & ~intervals
        )

    def _filled(self, signal: RepairedSignal, beats: Beats) -> tuple[Tensor, Tensor]:
        """The masks of the blocks and of the intervals."""
        stretches = BetweenBeats(signal, beats)
        # A simulated flutter has no noise either, but it has waves.
        qrs = stretches.typical(stretches.around_beats(stretches.bend, 0.1, 0.1).amax(2))
        is_still = _moving_mean(stretches.bend, FILLING_RADIUS) < STILL * qrs
        inside = (steps(qrs) + FILLING_RADIUS) * signal.block < signal.lengths[:, None]
        middles = inside & is_still & (self.relative_noise(signal, stretches) < FILLED)
        filled = _moving_mean(middles.float(), FILLING_RADIUS) > 0
        return filled, (stretches.total(filled, 0.1, 0.1)[:, 1:-1] > 0) & beats.valid[:, 1:]

    def relative_noise(self, signal: RepairedSignal, stretches: BetweenBeats) -> Tensor:
        """(batch, blocks): the noise around each block, over that of the quietest moment of a nearby beat.

        It is NaN where the beats nearby have no noise.
        """
        noise = stretches.in_blocks(self.noise_band(signal.ecg).abs()).mean(2)
        is_whole = _moving_mean((~signal.intact).float(), BASELINE_RADIUS) == 0
        brief = torch.where(is_whole, _moving_mean(noise, BASELINE_RADIUS), torch.inf)
        # A low quantile follows the quieter side, as where a fast rhythm ends in a pause.
        baseline = stretches.typical(stretches.around_beats(brief, 0.3, 0.4).amin(2), 0.35)
        qrs = stretches.typical(stretches.around_beats(noise, 0.1, 0.1).amax(2))
        return torch.where(
            baseline > NOISELESS * qrs, _moving_mean(noise, FILLING_RADIUS) / baseline, torch.nan
        )


def _moving_mean(x: Tensor, radius: int) -> Tensor:
    return F.pad(x, (radius, radius)).unfold(1, 2 * radius + 1, 1).mean(2)
