"""The twins of `MeasureBeats` and `compare_with_normal`. A beat's segments lie in one row."""

import math

import numpy as np

from afnet.beats.beat_types.inputs import (
    CLUSTER_RADIUS,
    COMPARISON_COLUMNS,
    FAR,
    NEAR,
    NOISE_FLOOR,
    SAME_QRS,
    SHAPE_COLUMNS,
)
from afnet.beats.beat_types.waveforms import P_SHORT, POINTS, QRS, SEGMENTS, TINY
from afnet.compiled.basics.elementary import clip, exp, log, sigmoid, tanh
from afnet.compiled.basics.jit import Floats, Floats2, Ints, Mask, Single, f32, inlined, kernel, vector_kernel
from afnet.compiled.basics.statistics import cluster_means, rolling_quantile, window_means

COUNT, NEIGHBOURS, FLOOR = len(SEGMENTS), 2 * CLUSTER_RADIUS + 1, f32(NOISE_FLOOR**2)
DAMAGE_SECONDS = (-0.25, -0.08, 0.1, 0.3)
MEASURES = 5 * COUNT + 3


@inlined(fastmath={"reassoc", "contract"})
def _product(a: Floats2, row: int, b: Floats2, other: int, segment: int) -> Single:
    total, first = f32(0), np.uint64(segment * POINTS)
    for i in range(POINTS):
        total += a[row, first + np.uint64(i)] * b[other, first + np.uint64(i)]
    return total


@vector_kernel
def scale_segments(segments: Floats2) -> np.ndarray:
    """Scale the segments in place, and return their (beats, segments) energies."""
    beats = len(segments)
    norm, energy = np.empty(beats, np.float32), np.empty((beats, COUNT), np.float32)
    for beat in range(beats):
        norm[beat] = np.sqrt(_product(segments, beat, segments, beat, QRS))
    scale = rolling_quantile(norm, 16, 0.5, 1)
    for beat in range(beats):
        for i in range(COUNT * POINTS):
            segments[beat, i] = clip(segments[beat, i] / (scale[beat] + f32(TINY)), f32(-8), f32(8))
        for segment in range(COUNT):
            energy[beat, segment] = _product(segments, beat, segments, beat, segment) + FLOOR
    return energy


@vector_kernel
def cluster(segments: Floats2, energy: Floats2) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`same_qrs`, `same_p`, and a `shape` whose columns 3 to 11 are filled."""
    beats = len(segments)
    same_qrs, same_p = np.zeros((beats, NEIGHBOURS), np.float32), np.zeros((beats, NEIGHBOURS), np.float32)
    distance, p_correlation = (
        np.zeros((beats, NEIGHBOURS), np.float32),
        np.zeros((beats, NEIGHBOURS), np.float32),
    )
    for beat in range(beats):
        for other in range(max(beat - CLUSTER_RADIUS, 0), beat):
            earlier, later = other - beat + CLUSTER_RADIUS, beat - other + CLUSTER_RADIUS
            product = _product(segments, beat, segments, other, QRS)
            value = max(f32(1) - f32(2) * product / (energy[beat, QRS] + energy[other, QRS]), f32(0))
            distance[beat, earlier] = distance[other, later] = value
            product = _product(segments, beat, segments, other, P_SHORT)
            value = product / np.sqrt(energy[beat, P_SHORT] * energy[other, P_SHORT])
            p_correlation[beat, earlier] = p_correlation[other, later] = value

    shape = np.empty((beats, SHAPE_COLUMNS), np.float32)
    for beat in range(beats):
        first, stop = max(CLUSTER_RADIUS - beat, 0), min(CLUSTER_RADIUS + beats - beat, NEIGHBOURS)
        members, p_members, agreement, nearest = f32(0), f32(0), f32(0), f32(0)
        for i in range(NEIGHBOURS):
            is_other = (i >= first) & (i < stop) & (i != CLUSTER_RADIUS)
            same_qrs[beat, i] = exp(-distance[beat, i] / f32(SAME_QRS)) if is_other else f32(0)
            same_p[beat, i] = exp(f32(4) * (p_correlation[beat, i] - f32(1))) * same_qrs[beat, i]
            members, p_members = members + same_qrs[beat, i], p_members + same_p[beat, i]
            agreement += same_qrs[beat, i] * p_correlation[beat, i]
        for i in range(first, stop):
            nearest = max(nearest, same_qrs[beat, i])
        share = (members + 0.05) / (stop - first)
        shape[beat, 3], shape[beat, 4], shape[beat, 5] = math.log(share) / 2 + 1, 2 * share, nearest
        shape[beat, 6] = 2 * agreement / (members + 0.05)
        shape[beat, 7] = math.log((p_members + 0.02) / (members + 0.2)) / 2
        for side in range(2):
            i = CLUSTER_RADIUS - 1 + 2 * side
            shape[beat, 8 + side] = math.log(distance[beat, i] + 0.005) / 2 * (first <= i < stop) + 1
            shape[beat, 10 + side] = p_correlation[beat, i]
    return same_qrs, same_p, shape


@kernel
def complete_shape(
    shape: Floats2,
    widths: Floats2,
    energy: Floats2,
    timing: Floats2,
    same_qrs: Floats2,
    same_p: Floats2,
    positions: Ints,
    intact: Mask,
    block: int,
    fs: float,
) -> np.ndarray:
    """Fill the other columns of `shape`, and return `usual`."""
    beats = len(shape)
    offsets, usual = np.empty((beats, 3), np.float32), np.empty(beats, np.float32)
    for beat in range(beats):
        offsets[beat, 0], offsets[beat, 1], offsets[beat, 2] = (
            timing[beat, 0],
            timing[beat, 1],
            abs(timing[beat, 0]),
        )
    by_qrs, by_p = cluster_means(offsets, same_qrs), cluster_means(offsets[:, :2], same_p)
    for beat in range(beats):
        for i in range(len(DAMAGE_SECONDS)):
            sample = positions[beat] + round(DAMAGE_SECONDS[i] * fs)
            shape[beat, 12 + i] = sample < 0 or not intact[sample // block]
        for i in range(3):
            shape[beat, i], shape[beat, 20 + i] = 2 * widths[beat, i], 2 * by_qrs[beat, i]
        for i in range(2):
            shape[beat, 16 + i] = log(energy[beat, i]) / 2
            shape[beat, 18 + i] = log(energy[beat, 2 + i] / energy[beat, QRS]) / 2 + 2
            shape[beat, 23 + i] = 2 * by_p[beat, i]
        lateness = max(tanh(timing[beat + 1, 0]), 0.0) if beat + 1 < beats else 0.0
        usual[beat] = shape[beat, 4] / 2 * sigmoid(f32(4 * timing[beat, 0] + 2)) * (1.05 - lateness)
    high = rolling_quantile(usual, 16, 0.8, 1)
    for beat in range(beats):
        usual[beat] = min(usual[beat] / (high[beat] + 1e-6), 1.0)
    return usual


@vector_kernel
def compare_with_normal(
    segments: Floats2, energy: Floats2, shape: Floats2, normal: Floats
) -> tuple[np.ndarray, np.ndarray]:
    beats = len(segments)
    own = np.empty((beats, 2 * MEASURES), np.float32)  # the measures, and then their squares
    for far in range(2):
        template = window_means(segments, normal, FAR if far else NEAR, FAR if far else NEAR)
        for beat in range(beats):
            for i in range(COUNT):
                template_energy = _product(template, beat, template, beat, i) + FLOOR
                product = _product(segments, beat, template, beat, i)
                own[beat, 2 * COUNT * far + i] = max(
                    energy[beat, i] + template_energy - f32(2) * product, FLOOR
                )
                own[beat, 2 * COUNT * far + COUNT + i] = f32(1.005) - product / np.sqrt(
                    energy[beat, i] * template_energy
                )
                own[beat, 4 * COUNT + i] = energy[beat, i]
    for beat in range(beats):
        for i in range(5 * COUNT):
            own[beat, i] = log(own[beat, i]) / f32(2)
        for i in range(3):
            own[beat, 5 * COUNT + i] = shape[beat, i]
        for i in range(MEASURES):
            own[beat, MEASURES + i] = own[beat, i] * own[beat, i]

    usual, out = window_means(own, normal, FAR, FAR), np.empty((beats, COMPARISON_COLUMNS), np.float32)
    spread = np.empty(MEASURES, np.float32)
    for beat in range(beats):
        mean, scores, rest = usual[beat], out[beat, MEASURES:], out[beat, 2 * MEASURES - 2 * COUNT :]
        for i in range(MEASURES):
            out[beat, i] = own[beat, i] - mean[i]
            spread[i] = np.sqrt(max(mean[MEASURES + i] - mean[i] * mean[i], f32(0))) + f32(0.1)
        for i in range(2 * COUNT, MEASURES):
            scores[i - 2 * COUNT] = f32(2) * sigmoid(out[beat, i] / spread[i] * f32(2 / 3)) - f32(1)  # tanh
        for i in range(2 * COUNT):
            rest[i] = mean[2 * COUNT + i] + f32(1.5)
        rest[-3], rest[-2] = 2 * spread[2 * COUNT], 2 * spread[2 * COUNT + 2]
        rest[-1] = log(mean[-1] + f32(0.3)) / 2 - 1
    return template[:, :-1], out
