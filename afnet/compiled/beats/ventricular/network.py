"""The twins of `network_inputs` and `cell_logits`. A row is a step in time."""

import numpy as np
import torch.nn.functional as F
from numpy.lib.stride_tricks import as_strided

from afnet.beats.ventricular.network import (
    DILATIONS,
    LONGEST_LAG,
    SHORTEST_PERIOD,
    TINY,
    WAVE_LAYERS,
    WINDOW_COLUMNS,
    WINDOW_RADII,
    Weights,
)
from afnet.beats.ventricular.waveform import CELL
from afnet.compiled.basics.elementary import clip, log
from afnet.compiled.basics.jit import Floats, Floats2, f32, kernel, vector_kernel
from afnet.compiled.basics.layers import layer_of, residual_stack, stack_of
from afnet.compiled.basics.matmul import LINEAR, RELU, WIDEST_VECTOR, affine
from afnet.compiled.basics.statistics import moving_mean

REACH_CELLS = 3  # of the layers that read the waves


@vector_kernel
def normalised_waves(ecg: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The signal and its slope at unit power as two rows, and `windows` with its first three columns."""
    cells = len(ecg) // CELL
    waves, share = np.zeros((2, len(ecg) + LONGEST_LAG), np.float32), np.zeros(cells, np.float32)
    later, slope = ecg[1:], waves[1, 1:]
    for i in range(len(ecg)):
        waves[0, i] = ecg[i]
    for i in range(len(later)):
        slope[i] = later[i] - ecg[i] if (later[i] != 0) & (ecg[i] != 0) else f32(0)
    power = np.zeros((2, cells), np.float32)
    for cell in range(cells):
        signal, slope = waves[0, cell * CELL :], waves[1, cell * CELL :]
        count, signal_sum, slope_sum = 0, f32(0), f32(0)
        for i in range(CELL):
            count += signal[i] != 0
            signal_sum, slope_sum = signal_sum + signal[i] * signal[i], slope_sum + slope[i] * slope[i]
        share[cell], power[0, cell], power[1, cell] = count / CELL, signal_sum / CELL, slope_sum / CELL
    tapered_share = moving_mean(moving_mean(share, 6), 3)
    for channel in range(2):
        tapered = moving_mean(moving_mean(power[channel], 6), 3)
        for cell in range(cells):
            power[channel, cell] = tapered[cell] / (tapered_share[cell] + f32(1e-6)) + f32(TINY)
            values, scale = waves[channel, cell * CELL :], f32(1) / np.sqrt(power[channel, cell])
            for i in range(CELL):
                values[i] *= scale
    weighted, windows = np.empty(cells, np.float32), np.empty((cells, WINDOW_COLUMNS), np.float32)
    for cell in range(cells):
        weighted[cell] = power[0, cell] * share[cell]
    weighted, wide_share = moving_mean(weighted, 16), moving_mean(share, 16)
    for cell in range(cells):
        level = power[0, cell] / (weighted[cell] / (wide_share[cell] + f32(1e-6)) + f32(TINY))
        windows[cell, 0] = log(clip(power[1, cell] / power[0, cell], f32(0.01), f32(4))) + 1
        windows[cell, 1], windows[cell, 2] = log(clip(level, f32(0.01), f32(9))), 1 - share[cell]
    return waves, windows


@vector_kernel
def add_periodicity(waves: Floats2, windows: Floats2) -> None:
    cells = len(windows)
    by_phase, products = (
        np.empty((CELL + LONGEST_LAG, cells), np.float32),
        np.empty((LONGEST_LAG + 1, cells), np.float32),
    )
    for channel in range(2):
        for phase in range(CELL + LONGEST_LAG):
            source = waves[channel, phase:]
            for cell in range(cells):
                by_phase[phase, cell] = source[np.uint64(cell * CELL)]
        for lag in range(LONGEST_LAG + 1):
            later = by_phase[lag:]
            for cell in range(cells):
                total = f32(0)
                for phase in range(CELL):
                    total += by_phase[phase, cell] * later[phase, cell]
                products[lag, cell] = total
        for window in range(len(WINDOW_RADII)):
            # The lags lie end to end. The zeros of the record's margin keep them apart.
            sums = moving_mean(products.reshape(-1), WINDOW_RADII[window]).reshape(-1, cells)
            highest, lowest = np.full(cells, -np.inf, np.float32), np.full(cells, np.inf, np.float32)
            for lag in range(LONGEST_LAG + 1):
                for cell in range(cells):
                    value = sums[lag, cell]
                    lowest[cell] = value if value < lowest[cell] else lowest[cell]
                    highest[cell] = (
                        value if (value > highest[cell]) & (lag >= SHORTEST_PERIOD) else highest[cell]
                    )
            for cell in range(cells):
                scale, column = sums[0, cell] + f32(0.1), 3 + 4 * window + channel
                windows[cell, column] = 3 * clip(highest[cell] / scale, f32(-1), f32(1)) - 1
                windows[cell, column + 2] = 3 * clip(lowest[cell] / scale, f32(-1), f32(1)) + 1


@vector_kernel
def compressed(waves: Floats2, samples: int) -> np.ndarray:
    out = np.empty((samples, 2), np.float32)
    for i in range(samples):
        for channel in range(2):
            out[i, channel] = waves[channel, i] / (f32(1) + abs(waves[channel, i]) / f32(4))
    return out


@kernel
def halving_layer(x: Floats2, weights: Floats2, bias: Floats2) -> np.ndarray:
    """The ReLU of a convolution with stride 2 over (steps, channels)."""
    channels, source = x.shape[1], x.reshape(-1)
    margin = len(weights) // channels // 2 * channels
    padded = np.empty(len(source) + 2 * margin, np.float32)
    padded[:margin], padded[margin + len(source) :] = 0, 0
    inner = padded[margin:]
    for i in range(len(source)):
        inner[i] = source[i]
    return affine(as_strided(padded, (len(x) // 2, len(weights)), (8 * channels, 4)), weights, bias, RELU)


class Network:
    """Maps a record's filtered signal to the (present cells, 2) logits, averaged over both polarities."""

    def __init__(self, weights: Weights) -> None:
        # The first layer's output is widened, so the second must take those channels of zeros too.
        spare = WIDEST_VECTOR - weights["wave_1"].shape[1]
        weights = {**weights, "wave_1": F.pad(weights["wave_1"], (0, 0, 0, spare))}
        self.wave_layers = [layer_of(weights, name) for name in WAVE_LAYERS]
        self.windows, self.logits = layer_of(weights, "windows"), layer_of(weights, "logits")
        self.context = stack_of(weights, "context", DILATIONS)

    def __call__(self, ecg: np.ndarray, present: int) -> np.ndarray:
        waves, windows = normalised_waves(ecg)
        add_periodicity(waves, windows)
        upright = compressed(waves, (present + REACH_CELLS) * CELL)
        start, states = affine(windows[:present], *self.windows, LINEAR), []
        for state in (upright, -upright):
            for layer in self.wave_layers:
                state = halving_layer(state, *layer)
            states.append(residual_stack(state[:present] + start, *self.context))
        return affine((states[0] + states[1]) / 2, *self.logits, LINEAR)[:, :2]
