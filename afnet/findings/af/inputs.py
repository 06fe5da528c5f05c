"""What the AF locator reads of each beat: its timing, its type, and whether its P wave repeats."""

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.beat_types.inputs import NOISE_FLOOR, SHAPE_COLUMNS
from afnet.beats.beat_types.neighbours import from_slot, window_means
from afnet.beats.beat_types.network import TYPES
from afnet.beats.beat_types.rhythm import TIMING_COLUMNS, Timing
from afnet.beats.beat_types.typer import TypedBeats
from afnet.beats.beat_types.waveforms import P_LONG, POINTS
from afnet.signal.filters import constant

LOWEST_DEGREES, DEGREES = (3, 2), 6  # for the long and the short P segment; lower degrees are baseline
SPANS = ((4, 0), (0, 4), (32, 32))  # beats before and after. One-sided spans keep an onset sharp.
RHYTHM_COLUMNS = TIMING_COLUMNS + 1
COLUMNS = RHYTHM_COLUMNS + SHAPE_COLUMNS + len(LOWEST_DEGREES) * (4 + 4 * len(SPANS)) + len(SPANS)


def rhythm_columns(timing: Timing, ventricular: Tensor) -> Tensor:
    """The first `RHYTHM_COLUMNS`, which need no waveform. `ventricular` is each beat's probability of V."""
    return torch.cat([timing.columns, 2 * ventricular[..., None]], 2)


class LocatorInputs(nn.Module):
    """Returns (batch, slots, `COLUMNS`), from what the beat types have measured already."""

    def __init__(self) -> None:
        super().__init__()
        polynomials, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, POINTS), increasing=True))
        basis = np.zeros((len(LOWEST_DEGREES), POINTS, len(LOWEST_DEGREES), DEGREES))
        for segment, lowest in enumerate(LOWEST_DEGREES):
            basis[segment, :, segment] = polynomials[:, lowest : lowest + DEGREES]
        self.basis = constant(basis.reshape(len(LOWEST_DEGREES) * POINTS, -1))

    def forward(self, typed: TypedBeats) -> Tensor:
        inputs, ventricular = typed.inputs, typed.probabilities[..., TYPES.index("V")]
        waves = (inputs.segments[:, :, P_LONG:].flatten(2) @ self.basis).unflatten(2, (-1, DEGREES))
        unit = waves / _energy(waves).sqrt()[..., None]
        columns = [rhythm_columns(typed.timing, ventricular), inputs.shape]
        columns += [_log_size(waves), _log_size(waves - from_slot(waves, -1))]
        columns += [2 * (unit * from_slot(unit, -lag)).sum(3) for lag in (1, 2)]
        both = torch.cat([waves, unit], 2).flatten(2)
        for means in window_means(both, inputs.present * (1 - ventricular), *SPANS):
            mean, mean_unit = means[..., :-1].unflatten(2, (2, len(LOWEST_DEGREES), DEGREES)).unbind(2)
            columns += [2 * (unit * mean_unit).sum(3), 2 * mean_unit.square().sum(3)]
            columns += [_log_size(mean), _log_size(waves - mean), (means[..., -1:] + 0.5).log() / 2]
        return torch.cat(columns, 2) * inputs.present[..., None]


def _energy(waves: Tensor) -> Tensor:
    return waves.square().sum(3) + NOISE_FLOOR**2


def _log_size(waves: Tensor) -> Tensor:
    return _energy(waves).log() / 2 + 2.5
