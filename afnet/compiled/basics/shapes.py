"""Measures of beat waveforms, as in `alignment` and `beat_measures`. A row is a beat."""

import numpy as np

from afnet.compiled.basics.jit import Matrix, f32, vector_kernel
from afnet.features.stages.alignment import RATE, span

WIDTH_SPAN = span(-0.12, 0.15)
WIDTH_START, WIDTH_STOP = WIDTH_SPAN.start, WIDTH_SPAN.stop
SIDE_STARTS, SIDE_SAMPLES = (span(-0.26, 0).start, span(0.12, 0).start), round(0.18 * RATE)


@vector_kernel
def detrended(x: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each row minus its least-squares line, and the RMS of that."""
    rows, width = x.shape
    out, sizes = np.empty((rows, width), np.float32), np.empty(rows, np.float32)
    middle, time_energy = f32((width - 1) / 2), f32(width * (width * width - 1) / 12)
    for row in range(rows):
        total, moment, energy = f32(0), f32(0), f32(0)
        for i in range(width):
            out[row, i] = x[row, i]
            total += x[row, i]
        mean = total / f32(width)
        for i in range(width):
            out[row, i] -= mean
            moment += out[row, i] * (f32(i) - middle)
        for i in range(width):
            out[row, i] -= (f32(i) - middle) * (moment / time_energy)
            energy += out[row, i] * out[row, i]
        sizes[row] = np.sqrt(energy / f32(width))
    return out, sizes


@vector_kernel
def ranges(x: Matrix) -> np.ndarray:
    out = np.empty(len(x), np.float32)
    for row in range(len(x)):
        high = low = x[row, 0]
        for i in range(x.shape[1]):
            high, low = x[row, i] if x[row, i] > high else high, x[row, i] if x[row, i] < low else low
        out[row] = high - low
    return out


@vector_kernel
def slope_spread(beats: Matrix) -> np.ndarray:
    """Of the QRS complex of each whole beat."""
    out = np.empty(len(beats), np.float32)
    for row in range(len(beats)):
        total, first, second = 0.0, 0.0, 0.0
        for i in range(WIDTH_START + 1, WIDTH_STOP):
            step = beats[row, i] - beats[row, i - 1]
            weight = step * step + 1e-12
            total, first, second = total + weight, first + weight * i, second + weight * i * i
        out[row] = np.sqrt(max(second / total - (first / total) * (first / total), 0.0)) / RATE
    return out


@vector_kernel
def roughness(beats: Matrix) -> np.ndarray:
    out = np.empty(len(beats), np.float32)
    for row in range(len(beats)):
        total = f32(0)
        for start in SIDE_STARTS:
            for i in range(start + 2, start + SIDE_SAMPLES):
                bend = (beats[row, i] - beats[row, i - 1]) - (beats[row, i - 1] - beats[row, i - 2])
                total += bend * bend
        out[row] = np.sqrt(total / f32(2 * SIDE_SAMPLES - 4))
    return out
