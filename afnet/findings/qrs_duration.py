"""The duration of the QRS complex in one lead."""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.beat_types.neighbours import window_means
from afnet.beats.beat_types.waveforms import interpolation_matrix
from afnet.beats.series import Beats
from afnet.findings.ectopy import premature_beats
from afnet.findings.stretches import bridged, run_ends, run_starts
from afnet.signal.batch import take, windows
from afnet.signal.filters import constant
from afnet.signal.repair import RepairedSignal

WIDE_QRS_MS = 120
STEP_MS, REACH_MS, PEAK_MS = 4, 160, 60  # the grid of the slope, its reach, and where its peak is sought
CUTOFF_HZ = 40
ACTIVE_SLOPE = 0.1  # of the steepest slope
GENTLE_MS = 12  # the start and the end of a complex, whose slope is less than that
BRIDGE_STEPS = 3  # The slope passes through zero at each peak and notch, for up to twice this many steps.
RADIUS, FEWEST_BEATS = 8, 3


class QrsDuration(nn.Module):
    """Returns (batch, slots): the QRS duration in ms around each beat, or NaN if too few beats show it.

    The duration is that of the mean of the neighbouring beats that are not PVCs. The complex lasts as long as
    its slope stays above a share of its steepest slope. One lead may miss the start or the end of a complex.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        seconds = np.arange(-REACH_MS, REACH_MS + 1, STEP_MS) / 1000
        self.radius = round(fs * (REACH_MS / 1000 + 0.05))
        later, earlier = (
            interpolation_matrix(seconds + side, CUTOFF_HZ, fs, self.radius) for side in (0.004, -0.004)
        )
        self.slope, self.central = constant(later - earlier), constant(np.abs(seconds) <= PEAK_MS / 1000)

    def forward(self, signal: RepairedSignal, beats: Beats, types: Tensor, usable: Tensor) -> Tensor:
        """`types` are the probabilities of `BeatTyper`, and `usable` marks the (batch, slots) that count."""
        waves = windows(signal.ecg, beats.positions, self.radius, self.radius)
        weight = (usable & beats.valid & ~premature_beats(types)[1]).float()
        (mean,) = window_means((waves - waves[..., :1]) @ self.slope, weight, (RADIUS, RADIUS))
        slope, count = mean[..., :-1].abs().flatten(0, 1), mean[..., -1]
        steepest, peak = (slope * self.central).max(1, keepdim=True)
        active = bridged(slope > ACTIVE_SLOPE * steepest, BRIDGE_STEPS)
        length = take(run_ends(active) - run_starts(active), peak).view(count.shape).float()
        duration = STEP_MS * length + GENTLE_MS
        return torch.where(beats.valid & (count > FEWEST_BEATS - 0.5), duration, torch.nan)


def wide_qrs(duration: Tensor, usable: Tensor) -> Tensor:
    """The RR intervals with wide complexes at both ends. `usable` and the result are (batch, slots - 1)."""
    wide = duration >= WIDE_QRS_MS
    return usable & wide[:, 1:] & wide[:, :-1]
