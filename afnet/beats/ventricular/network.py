"""The network that scores each cell without beats, as a function of weights from `recipes/ventricular`.

Strided convolutions describe the waves in each cell. The autocorrelation of the 2 s and the 4 s around the
cell says how periodic those waves are. Dilated convolutions then read the cells within 4 s on each side.
"""

from collections.abc import Mapping

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.ventricular.waveform import CELL, Waveform, moving_mean
from afnet.signal.batch import shifted

LONGEST_LAG, SHORTEST_PERIOD = 40, 9  # samples: periods from 96 to 427 a minute
WINDOW_RADII = (4, 8)  # cells: windows of about 2 s and 4 s
WINDOW_COLUMNS = 3 + 2 * 2 * len(WINDOW_RADII)
CHANNELS, DILATIONS = 32, (1, 2, 4, 8, 1)
WAVE_LAYERS = {
    "wave_0": (12, 2, 9),
    "wave_1": (16, 12, 5),
    "wave_2": (24, 16, 5),
    "wave_3": (CHANNELS, 24, 5),
}
LAYERS = {
    **WAVE_LAYERS,
    "windows": (CHANNELS, WINDOW_COLUMNS, 1),
    **{f"context_{number}": (CHANNELS, CHANNELS, 3) for number in range(len(DILATIONS))},
    "logits": (2, CHANNELS, 1),
}
"""Each convolution's outputs, inputs and width, by its name in the weights file."""
TINY = 1e-30

Weights = Mapping[str, Tensor]


def network_inputs(waveform: Waveform) -> tuple[Tensor, Tensor]:
    """The waves as (batch, 2, samples) and the window features as (batch, `WINDOW_COLUMNS`, cells).

    The waves are the signal and its slope, each divided by its root mean square over about 4 s.
    """
    ecg = waveform.ecg.flatten(1)
    intact = ecg != 0
    slope = (ecg - shifted(ecg, 1)) * (intact & shifted(intact, 1))
    waves = torch.stack([ecg, slope], 1).unflatten(2, (-1, CELL))
    share = intact.float().unflatten(1, (-1, CELL)).mean(2)[:, None]
    power = _tapered_mean(waves.square().mean(3)) / (_tapered_mean(share) + 1e-6) + TINY
    waves = waves / power.sqrt()[..., None]
    level = (power / (moving_mean(power * share, 16) / (moving_mean(share, 16) + 1e-6) + TINY)).clamp(0.01, 9)
    sharpness = (power[:, 1:] / power[:, :1]).clamp(0.01, 4)
    columns = [sharpness.log() + 1, level[:, :1].log(), 1 - share, *_periodicity(waves.flatten(2))]
    return (waves / (1 + waves.abs() / 4)).flatten(2), torch.cat(columns, 1)


def _tapered_mean(x: Tensor) -> Tensor:
    return moving_mean(moving_mean(x, 6), 3)


def _periodicity(waves: Tensor) -> list[Tensor]:
    """For each window, the highest autocorrelation at a tachycardia's period, and the lowest at any lag."""
    later = F.pad(waves, (0, LONGEST_LAG)).unfold(2, CELL + LONGEST_LAG, CELL).unfold(3, CELL, 1)
    products = (later * waves.unflatten(2, (-1, 1, CELL))).sum(4).transpose(2, 3)
    columns = []
    for radius in WINDOW_RADII:
        sums = F.avg_pool1d(F.pad(products.flatten(1, 2), (radius, radius)), 2 * radius + 1, 1)
        sums = sums.unflatten(1, (2, LONGEST_LAG + 1))
        correlation = (sums / (sums[:, :, :1] + 0.1)).clamp(-1, 1)
        columns += [3 * correlation[:, :, SHORTEST_PERIOD:].amax(2) - 1, 3 * correlation.amin(2) + 1]
    return columns


def cell_logits(weights: Weights, waves: Tensor, windows: Tensor, present: Tensor) -> Tensor:
    """(batch, 2, cells): the log odds of a ventricular rhythm, and of flutter or fibrillation against VT."""

    def layer(name: str, x: Tensor, stride: int = 1, dilation: int = 1) -> Tensor:
        padding = LAYERS[name][2] // 2 * dilation
        return F.conv1d(x, weights[name], weights[f"{name}_bias"], stride, padding, dilation)

    for name in WAVE_LAYERS:
        waves = layer(name, waves, stride=2).relu()
    mask = present[:, None]
    state = (waves + layer("windows", windows)) * mask
    for number, dilation in enumerate(DILATIONS):
        state = state + layer(f"context_{number}", state, dilation=dilation).relu() * mask
    return layer("logits", state)
