"""The twin of `CutWaveforms`."""

import numpy as np

from afnet.beats.beat_types.waveforms import CENTRING_SECONDS, CENTRING_STEPS, TINY, CutWaveforms
from afnet.compiled.basics.elementary import exp, log
from afnet.compiled.basics.jit import Floats, Floats2, f32, vector_kernel
from afnet.compiled.basics.layers import array, filter_of, filtered, windows
from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, affine


@vector_kernel
def centres_and_widths(slopes: Floats2, seconds: Floats) -> tuple[np.ndarray, np.ndarray]:
    beats, points = slopes.shape
    centres, widths = np.empty(beats, np.float32), np.empty((beats, 3), np.float32)
    size, taper = np.empty(points, np.float32), np.empty(points, np.float32)
    for beat in range(beats):
        steepest, centre = f32(0), f32(0)
        for i in range(points):
            steepest = max(steepest, abs(slopes[beat, i]))
        for i in range(points):
            size[i] = abs(slopes[beat, i]) / (steepest + f32(TINY)) + f32(1e-4)
        for _ in range(CENTRING_STEPS):
            total, moment = f32(0), f32(0)
            for i in range(points):
                lag = (seconds[i] - centre) / f32(CENTRING_SECONDS)
                weight = size[i] * size[i] * exp(f32(-0.5) * lag * lag)
                total, moment = total + weight, moment + weight * seconds[i]
            centre = moment / total
        total, spread, area, roughness = f32(0), f32(0), f32(0), f32(0)
        for i in range(points):
            lag = (seconds[i] - centre) / f32(CENTRING_SECONDS)
            taper[i] = exp(f32(-0.125) * lag * lag)
            area, total = area + size[i] * taper[i], total + size[i] * size[i] * taper[i]
            spread += size[i] * size[i] * taper[i] * lag * lag
        for i in range(1, points):
            change = size[i] * size[i] - size[i - 1] * size[i - 1]
            roughness += change * change * taper[i]
        centres[beat] = centre
        widths[beat, 0] = log(f32(3) * spread / total + f32(0.01))
        widths[beat, 1] = log(area * area / total / f32(12))
        widths[beat, 2] = log(roughness / total * f32(4) + f32(0.01))
    return centres, widths


@vector_kernel
def segments_at(terms: Floats2, delays: Floats) -> np.ndarray:
    """Evaluate each beat's parabola at its delay."""
    width = terms.shape[1] // 3
    out = np.empty((len(terms), width), np.float32)
    for beat in range(len(terms)):
        value, slope, curvature, delay = (
            terms[beat],
            terms[beat, width:],
            terms[beat, 2 * width :],
            delays[beat],
        )
        for i in range(width):
            out[beat, i] = value[i] + delay * (slope[i] + delay * curvature[i])
    return out


@vector_kernel
def subtract_first(rows: Floats2) -> None:
    for row in rows:
        first = row[0]
        for i in range(len(row)):
            row[i] -= first


class Cut:
    """Returns a record's (beats, segments * points), and its shifts and widths."""

    def __init__(self, cut: CutWaveforms) -> None:
        self.cut, self.low_pass = cut, filter_of(cut.low_pass)
        self.slope, self.seconds, self.parabola = map(array, (cut.slope, cut.slope_seconds, cut.parabola))

    def __call__(self, ecg: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        cut, ecg = self.cut, filtered(ecg, *self.low_pass)
        index, rest = np.divmod(positions, cut.stride)
        centre, widths = centres_and_widths(_products(ecg, index, cut.slope_radius, self.slope), self.seconds)
        samples = centre * cut.rate
        whole = np.floor(samples + 0.5)
        terms = _products(ecg, index + whole.astype(np.int64), cut.radius, self.parabola)
        return segments_at(terms, samples - whole), centre - f32(rest) / cut.fs, widths


def _products(ecg: np.ndarray, index: np.ndarray, radius: int, matrix: np.ndarray) -> np.ndarray:
    subtract_first(window := windows(ecg, index, radius, radius))
    return affine(window, matrix, NO_BIAS, LINEAR)
