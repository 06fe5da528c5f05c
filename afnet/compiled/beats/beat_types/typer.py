"""The twin of `BeatTyper`, with its network."""

from functools import cached_property

import numpy as np

from afnet.beats.beat_types.inputs import BeatInputs
from afnet.beats.beat_types.network import AF_RADIUS, DILATIONS, S_WEIGHT
from afnet.beats.beat_types.rhythm import Timing
from afnet.beats.beat_types.typer import BeatTyper, TypedBeats
from afnet.beats.beat_types.waveforms import POINTS
from afnet.beats.series import Beats
from afnet.compiled.basics.elementary import clip, exp, log, sigmoid
from afnet.compiled.basics.jit import Column, Floats, Floats2, Ints, Layer, Mask, Matrix, f32, kernel
from afnet.compiled.basics.layers import ResidualNetwork, layer_of
from afnet.compiled.basics.matmul import LINEAR, affine
from afnet.compiled.basics.records import RecordBeats, RecordSignal, padded, record_beats, record_signals
from afnet.compiled.basics.statistics import cluster_means, window_means
from afnet.compiled.beats.beat_types.inputs import (
    cluster,
    compare_with_normal,
    complete_shape,
    scale_segments,
)
from afnet.compiled.beats.beat_types.rhythm import beat_timing, timing_against_normal
from afnet.compiled.beats.beat_types.waveforms import Cut
from afnet.signal.repair import RepairedSignal


@kernel
def softmax(logits: Matrix) -> np.ndarray:
    out = np.empty(logits.shape, np.float32)
    for beat in range(len(logits)):
        highest, total = max(logits[beat, 0], logits[beat, 1], logits[beat, 2]), f32(0)
        for i in range(3):
            out[beat, i] = exp(logits[beat, i] - highest)
            total += out[beat, i]
        for i in range(3):
            out[beat, i] /= total
    return out


@kernel
def first_findings(by_shape: Floats2, rhythm: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each beat's probability of being normal, and those of S and V by shape, and of S and AF by rhythm."""
    normal, found = np.empty(len(rhythm), np.float32), np.empty((len(rhythm), 4), np.float32)
    for beat in range(len(rhythm)):
        for i in range(2):
            found[beat, i], found[beat, 2 + i] = by_shape[beat, 1 + i], sigmoid(rhythm[beat, i])
        normal[beat] = by_shape[beat, 0] * (f32(1) - found[beat, 2])
    return normal, found


@kernel
def type_probabilities(shape: Matrix, rhythm: Matrix, last: Matrix, af: Column) -> np.ndarray:
    for beat in range(len(last)):
        for i in range(3):
            last[beat, i] += (shape[beat, i] + (rhythm[beat, 0] if i == 1 else f32(0))) / f32(2)
    out = softmax(last)
    for beat in range(len(out)):
        normal, premature = out[beat, 0], out[beat, 1]
        weighted = premature * S_WEIGHT * (1 - af[beat]) ** 4
        moved = (normal + premature) * weighted / (normal + weighted + 1e-20) - premature
        out[beat, 0], out[beat, 1] = max(normal - moved, 0.0), max(premature + moved, 0.0)
    return out


@kernel
def log_intervals(positions: Ints, joined: Mask, shift: Floats, fs: float) -> np.ndarray:
    out = np.full(len(positions), np.nan, np.float32)
    for i in range(len(joined)):
        if joined[i]:
            rr = f32(positions[i + 1] - positions[i]) / f32(fs) + (shift[i + 1] - shift[i])
            out[i + 1] = log(clip(rr, f32(0.15), f32(4)))
    return out


class Twin(BeatTyper):
    @cached_property
    def constants(self) -> tuple[Cut, Layer, list[ResidualNetwork]]:
        weights = {name: getattr(self, name) for name in self.names}
        stages = [
            ResidualNetwork(weights, name, f"{name}_context", f"{name}_logits", dilations)
            for name, dilations in DILATIONS.items()
        ]
        return Cut(self.measure.cut), layer_of(weights, "projections"), stages

    def typed_beats(self, signal: RepairedSignal, beats: Beats) -> TypedBeats:
        records = zip(record_signals(signal), record_beats(beats), strict=True)
        by_name = zip(*(self._typed(*record, signal.block) for record in records), strict=True)
        probabilities, log_rr, columns, segments, *inputs = (
            padded(rows, beats.valid.shape[1]) for rows in by_name
        )
        present = beats.valid.float()
        return TypedBeats(
            probabilities,
            BeatInputs(present, segments.unflatten(2, (-1, POINTS)), *inputs),
            Timing(log_rr.nan_to_num(0), present * ~log_rr.isnan(), columns),
        )

    def _typed(self, signal: RecordSignal, beats: RecordBeats, block: int) -> tuple[np.ndarray, ...]:
        cut, projections, (shape_stage, rhythm_stage, last_stage) = self.constants
        (positions, joined), fs = beats, cut.cut.fs
        segments, shift, widths = cut(signal.ecg, positions)
        log_rr, everyone = log_intervals(positions, joined, shift, fs), np.ones(len(positions), np.float32)
        timing, energy = beat_timing(log_rr), scale_segments(segments)
        same_qrs, same_p, shape = cluster(segments, energy)
        usual = complete_shape(
            shape, widths, energy, timing, same_qrs, same_p, positions, signal.intact, block, fs
        )

        def beat_columns(normal: np.ndarray) -> list[np.ndarray]:
            template, comparisons = compare_with_normal(segments, energy, shape, normal)
            projected = affine(np.concatenate([segments, template], 1), *projections, LINEAR)
            return [shape, comparisons, timing, np.log(np.abs(projected) + 0.5)]

        _, shape_logits = shape_stage(beat_columns(usual))
        by_shape = softmax(shape_logits)
        rhythm_state, rhythm_logits = rhythm_stage([timing, 2 * by_shape[:, 2:]])
        normal, found = first_findings(by_shape, rhythm_logits)
        clusters = [cluster_means(found, same_qrs), cluster_means(found, same_p)]
        clusters.append(window_means(found, everyone, 24, 24)[:, :-1])
        _, last_logits = last_stage(
            [
                *beat_columns(normal),
                rhythm_state,
                timing_against_normal(log_rr, normal),
                2 * np.concatenate(clusters, 1),
            ]
        )
        af = window_means(found, everyone, AF_RADIUS, AF_RADIUS)[:, 3]
        probabilities = type_probabilities(shape_logits, rhythm_logits, last_logits, af)
        return probabilities, log_rr, timing, segments, shape, same_qrs, same_p, usual
