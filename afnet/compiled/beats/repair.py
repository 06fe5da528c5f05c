"""The twin of `Repair`. Its results are equal to the last bit."""

import numpy as np
import torch
from torch import Tensor

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Floats, Mask, f32, kernel
from afnet.compiled.basics.records import own_blocks
from afnet.compiled.basics.statistics import rolling_quantile
from afnet.signal.repair import FLAT_BLOCKS, LARGEST_STEP, LEVEL_BLOCKS, SPIKE_RATIO, Repair, RepairedSignal

SIZE_BITS = 0x7FFFFFFF  # Without its sign, a float orders as the integer of its bits, which is faster.


@kernel
def repair(ecg: Floats, block: int, out: Floats, intact: Mask, spiked: Mask, steepest: Floats) -> None:
    """Fill `out` and the three arrays of blocks, which start as zeros."""
    inside = (len(ecg) + block - 1) // block
    later, slope = ecg[1:], out[1:]
    for i in range(len(later)):
        step = later[i] - ecg[i]
        slope[i] = clip(step, f32(-LARGEST_STEP), f32(LARGEST_STEP)) if abs(step) < f32(np.inf) else f32(0)
    out[0], out[len(ecg) :] = 0, 0
    bits, steepest_bits = out.view(np.int32).reshape(-1, block), steepest.view(np.int32)
    peaks = np.zeros((inside + LEVEL_BLOCKS - 1) // LEVEL_BLOCKS, np.float32)
    for number in range(inside):
        largest = np.int32(0)
        for i in range(block):
            largest = max(largest, np.int32(bits[number, i] & SIZE_BITS))
        steepest_bits[number] = largest
        peaks[number // LEVEL_BLOCKS] = max(peaks[number // LEVEL_BLOCKS], steepest[number])
    for i in range(len(peaks)):
        peaks[i] = peaks[i] if peaks[i] > 0 else np.nan
    qrs_slope = rolling_quantile(peaks, 4, 0.65, np.nan)

    intact[:inside], flat_run = True, 0
    for number in range(inside):
        size = abs(ecg[number * block])
        is_finite = size < np.inf
        is_flat = steepest[number] <= (f32(2e-6) * size if is_finite else f32(0))
        flat_run = flat_run + 1 if is_flat else 0
        if flat_run >= FLAT_BLOCKS:
            intact[max(number - FLAT_BLOCKS, 0) : number + 2] = False
        if is_flat and not is_finite:
            intact[number] = False
        if steepest[number] > f32(SPIKE_RATIO) * qrs_slope[number // LEVEL_BLOCKS]:
            spiked[max(number - 1, 0) : min(number + 2, inside)] = True
            intact[max(number - 1, 0) : number + 2] = False

    level, blocks = 0.0, out.reshape(-1, block)
    for number in range(len(blocks)):
        if intact[number]:
            for i in range(block):
                level += blocks[number, i]
                blocks[number, i] = level
        else:
            blocks[number] = level


class Twin(Repair):
    def forward(self, ecg: Tensor, lengths: Tensor) -> RepairedSignal:
        samples = np.ascontiguousarray(ecg.numpy())
        shape = len(samples), own_blocks(samples.shape[1], self.fs, self.block)
        out, steepest = np.empty((shape[0], shape[1] * self.block), np.float32), np.zeros(shape, np.float32)
        intact, spiked = np.zeros(shape, bool), np.zeros(shape, bool)
        for row, length in enumerate(lengths.tolist()):
            repair(samples[row, :length], self.block, out[row], intact[row], spiked[row], steepest[row])
        repaired, is_intact, is_spiked, slopes = map(torch.from_numpy, (out, intact, spiked, steepest))
        return RepairedSignal(repaired, lengths, is_intact, is_spiked, slopes, self.block, self.fs)
