"""The module that decides, for each quarter of a second of a batch, whether its rhythm is ventricular."""

from pathlib import Path
from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.beat_types.network import TYPES
from afnet.beats.neural.detector import load_weights
from afnet.beats.series import Beats
from afnet.beats.ventricular.network import Weights, cell_logits, network_inputs
from afnet.beats.ventricular.waveform import MakeWaveform, moving_mean
from afnet.signal.batch import shifted, steps
from afnet.signal.repair import RepairedSignal

WEIGHTS = Path(__file__).with_name("weights.safetensors")
LONGEST_VT_RR = 0.6  # seconds, or 100 bpm
SURE_LOGIT, SUSTAINED_LOGIT, CONDUCTED_LOGIT, HOLD_LOGIT = 2.0, 0.0, -3.0, -4.0
SUSTAINED_RADIUS = 32  # cells: a window of 16 s
HOLD_CELLS = 80  # 20 s, well within the margin of a chunk
SURE_V = 0.85  # the probability that each beat of a run must have
KIND_RADIUS = 8
CONDUCTED_RADIUS, CONDUCTED_SHARE = 16, 0.8  # a window of 8 s, and the share of it that such beats must cover
CONDUCTED_RR = (0.36, 1.5)  # seconds
FASTEST_CONDUCTED = 0.55  # beats in a cell, or 132 bpm


class VentricularCells(NamedTuple):
    """A batch's results, each (batch, cells). Cell i starts at sample i * `VentricularRhythms.cell_samples`.

    Attributes:
        ventricular: True in VT, flutter or fibrillation, and False in padding.
        fibrillation: True where that rhythm is flutter or fibrillation.
        logit: The network's log odds of a ventricular rhythm, which read no beats. They are not calibrated.
        in_run: True from the first to the last beat of each run of three V beats or more over 100 bpm.
    """

    ventricular: Tensor
    fibrillation: Tensor
    logit: Tensor
    in_run: Tensor


class VentricularRhythms(nn.Module):
    """Takes a repaired signal, its beats and the probabilities of `BeatTyper`. Returns `VentricularCells`.

    The network alone names a rhythm of which it is sure. A run of V beats needs less support from the
    network, but some, because the beat types are not to be trusted in noise. No result depends on the gain or
    the polarity. The weights are left out of model files, so once a stored model relies on them they never
    change.
    """

    def __init__(self, fs: float, weights: Weights | None = None) -> None:
        super().__init__()
        weights = load_weights(WEIGHTS) if weights is None else weights
        self.make_waveform, self.names = MakeWaveform(fs), list(weights)
        self.cell_samples = self.make_waveform.cell_samples
        for name, values in weights.items():
            self.register_buffer(name, values.clone(), persistent=False)

    def forward(self, signal: RepairedSignal, beats: Beats, types: Tensor) -> VentricularCells:
        waveform, weights = self.make_waveform(signal), {name: getattr(self, name) for name in self.names}
        (waves, windows), present = network_inputs(waveform), waveform.present
        upright, inverted = (cell_logits(weights, x, windows, present) for x in (waves, -waves))
        logits = (upright + inverted) / 2 * present[:, None]
        logit = moving_mean(logits[:, :1], 1)[:, 0]
        cell = self.make_waveform.cell_of(beats.positions)
        in_run, conducted = (
            cells_in_runs(beats, types, cell, present),
            conducted_cells(beats, types, cell, present),
        )
        # A short dropout does not end a rhythm, but nothing is named in a longer gap.
        has_signal = F.max_pool1d(waveform.ecg.abs().amax(2), 5, 1, 2) > 0
        ventricular = named_cells(
            torch.where(conducted, logit.clamp(max=CONDUCTED_LOGIT), logit), in_run, present & has_signal
        )
        kind = moving_mean(logits[:, 1:] * ventricular[:, None], KIND_RADIUS)[:, 0]
        return VentricularCells(ventricular, ventricular & (kind > 0), logit, in_run)


def cells_in_runs(beats: Beats, types: Tensor, cell: Tensor, like: Tensor) -> Tensor:
    """The cells that a fast run of V beats touches, in the shape of `like`. `cell` is each beat's cell."""
    is_v = (types[..., TYPES.index("V")] > SURE_V) & beats.valid
    fast = is_v[:, 1:] & is_v[:, :-1] & beats.joined & (beats.rr < LONGEST_VT_RR)
    in_run = (fast & (shifted(fast, 1) | shifted(fast, -1))).float()
    last = like.shape[1] - 1
    edges = torch.zeros_like(like, dtype=torch.float32).scatter_add(1, cell[:, :-1].clamp(0, last), in_run)
    return edges.scatter_add(1, (cell[:, 1:] + 1).clamp(0, last), -in_run).cumsum(1) > 0.5


def conducted_cells(beats: Beats, types: Tensor, cell: Tensor, present: Tensor) -> Tensor:
    """The cells amid an unbroken sequence of beats that are not V, at a moderate rate.

    With a bundle branch block, the network can take each QRS complex and each T wave for a wave of flutter.
    """
    not_v = (types[..., TYPES.index("V")] < 0.5) & beats.valid
    shortest, longest = CONDUCTED_RR
    steady = (
        not_v[:, 1:] & not_v[:, :-1] & beats.joined & (beats.rr > shortest) & (beats.rr < longest)
    ).float()
    zeros, cell = torch.zeros_like(present, dtype=torch.float32), cell.clamp(0, present.shape[1] - 1)
    starts = zeros.scatter_add(1, cell[:, :-1], steady)
    covered = starts.scatter_add(1, cell[:, 1:], -steady).cumsum(1)
    count, time, window = moving_mean(
        torch.stack([starts, covered, present.float()], 1), CONDUCTED_RADIUS
    ).unbind(1)
    return (time > CONDUCTED_SHARE * window) & (count < FASTEST_CONDUCTED * time)


def named_cells(logit: Tensor, in_run: Tensor, usable: Tensor) -> Tensor:
    """Hysteresis: a rhythm spreads from each onset through the cells that are above the hold or in a run.

    An onset is a cell above the hold that is sure, lies in a run, or has a high mean over its window.
    """
    excess = moving_mean(((logit - HOLD_LOGIT) * usable)[:, None], SUSTAINED_RADIUS)[:, 0]
    is_sustained = excess > SUSTAINED_LOGIT - HOLD_LOGIT
    onset = usable & (logit > HOLD_LOGIT) & ((logit > SURE_LOGIT) | in_run | is_sustained)
    holds = usable & ((logit > HOLD_LOGIT) | in_run)
    return _held_after(onset, holds) | _held_after(onset.flip(1), holds.flip(1)).flip(1)


def _held_after(onset: Tensor, holds: Tensor) -> Tensor:
    cell = steps(onset) + 1
    last_onset, last_break = ((cell * mask).cummax(1).values for mask in (onset, ~holds))
    return (last_onset > last_break) & (cell - last_onset <= HOLD_CELLS)
