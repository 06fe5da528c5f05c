"""The twin of `ProposeCandidates`, as functions for the detector's twin. Channels are the first axis."""

import math

import numpy as np

from afnet.beats.neural.candidates import CELLS_PER_BLOCK, FEATURES, NEAR_CELLS, SIDE_CELLS, TINY
from afnet.compiled.basics.elementary import clip, log
from afnet.compiled.basics.jit import Floats, Floats2, Ints, Mask, f32, kernel, vector_kernel
from afnet.compiled.basics.statistics import moving_max, moving_mean

PLACE, DAMAGE = FEATURES.index("place"), FEATURES.index("damage")
FEWEST_CELLS = 2 * CELLS_PER_BLOCK  # `affine` needs this many columns


@kernel
def square_intact(slope: Floats, intact: Mask, block: int, stride: int) -> None:
    for i in range(len(slope)):
        slope[i] *= slope[i]
    for number in range(len(intact)):
        if not intact[number]:
            slope[(number * block + stride - 1) // stride : ((number + 1) * block + stride - 1) // stride] = 0


@kernel
def cell_peaks(envelope: Floats, cell: int, inside: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each cell's highest peak as its index and its height, and the trough of the cells that are `inside`."""
    cells = max((inside + CELLS_PER_BLOCK - 1) // CELLS_PER_BLOCK * CELLS_PER_BLOCK, FEWEST_CELLS)
    index, energy, trough = (
        np.empty(cells, np.int64),
        np.zeros(cells, np.float32),
        np.zeros(cells, np.float32),
    )
    # The envelope is never negative, so its bits order as it does. Integers compare faster, and one
    # integer can hold both a peak's height and its place.
    bits, peaks = envelope.view(np.int32), np.zeros(inside * cell + 1, np.int32)
    here, after, inner = bits[1:], bits[2:], peaks[1:]
    for i in range(len(inner)):
        inner[i] = here[i] if (here[i] > bits[i]) & (here[i] > after[i]) else 0
    energy_bits, trough_bits = energy.view(np.int32), trough.view(np.int32)
    for number in range(cells):
        index[number] = number * cell
    for number in range(inside):
        heights, values, best = peaks[number * cell :], bits[number * cell :], 0
        lowest = values[0]
        for i in range(cell):
            best, lowest = max(best, (heights[i] << 8) + 255 - i), min(lowest, values[i])
        index[number] += 255 - (best & 255)
        energy_bits[number], trough_bits[number] = best >> 8, lowest
    return index, energy, trough


@kernel
def differences_around(ecg: Floats, index: Ints, radius: int) -> np.ndarray:
    """(2 * radius, cells): the first differences around each candidate."""
    differences = np.zeros(len(ecg) + 2 * radius, np.float32)
    later, inner = ecg[1:], differences[radius:]
    for i in range(len(later)):
        inner[i] = later[i] - ecg[i]
    out = np.empty((2 * radius, len(index)), np.float32)
    for group in range(0, len(index), CELLS_PER_BLOCK):
        starts = index[group:]
        for lag in range(2 * radius):
            source, target = differences[lag:], out[lag, group:]
            for i in range(CELLS_PER_BLOCK):
                target[i] = source[np.uint64(starts[i])]
    return out


@kernel
def check_peaks(
    index: Ints,
    energy: Floats,
    intact: Mask,
    steepest: Floats,
    length: int,
    block: int,
    stride: int,
    cell: int,
    fs: float,
    features: Floats2,
) -> np.ndarray:
    """Zero the energy where there is no peak, and fill the last two features. Returns the raw slopes."""
    slopes, reach = np.empty(len(index), np.float32), round(0.025 * fs)
    for number in range(len(index)):
        position = index[number] * stride
        is_intact = intact[position // block]
        has_peak = (energy[number] > f32(TINY)) & is_intact & (position < length)
        energy[number] *= has_peak
        offset = f32(index[number] - number * cell)
        features[PLACE, number] = f32(2) * ((offset + f32(0.5)) / f32(cell) - f32(0.5)) * has_peak
        features[DAMAGE, number] = not is_intact
        before, after = max(position - reach, 0) // block, (position + reach) // block
        slopes[number] = max(steepest[before], steepest[after]) * f32(fs)
    return slopes


@vector_kernel
def describe(
    energy: Floats, trough: Floats, slopes: Floats, waveform: Floats2, features: Floats2
) -> np.ndarray:
    """Fill the log ratios of `features`, and scale `waveform` to unit norm. Returns the levels."""
    cells = len(energy)
    power, level = np.full(cells, TINY, np.float32), np.empty(cells, np.float32)
    for channel in range(len(waveform)):
        for i in range(cells):
            power[i] += waveform[channel, i] * waveform[channel, i]
    for i in range(cells):
        slopes[i] *= slopes[i]
    references = (
        (moving_max(energy, -SIDE_CELLS, -1), f32(1)),
        (moving_max(energy, 1, SIDE_CELLS), f32(1)),
        (moving_max(energy, -NEAR_CELLS, NEAR_CELLS), f32(1)),
        (moving_mean(trough, NEAR_CELLS), f32(10)),
        (slopes, f32(1 / 10)),
        (power, f32(1 / 20)),
    )
    for number in range(len(references)):
        reference, factor = references[number]
        for i in range(cells):
            ratio = (energy[i] + f32(TINY)) / (reference[i] * factor + f32(TINY))
            value = log(clip(ratio, f32(math.exp(-10)), f32(math.exp(6)))) / f32(3)
            features[number, i] = value if energy[i] > 0 else f32(0)
    for i in range(cells):
        level[i] = log(energy[i] + f32(TINY)) / f32(2) if energy[i] > 0 else f32(0)
        power[i] = f32(1) / np.sqrt(power[i]) if energy[i] > 0 else f32(0)
    for channel in range(len(waveform)):
        for i in range(cells):
            waveform[channel, i] *= power[i]
    return level
