"""The twin of `NeuralDetector`, for `qrs_net`."""

from functools import cached_property
from typing import Annotated, Any

import numpy as np
import torch

from afnet.beats.neural.candidates import FEATURES
from afnet.beats.neural.classifier import COMPARISONS, DILATIONS, SHAPES
from afnet.beats.neural.detector import NeuralDetector
from afnet.beats.series import MIN_SLOTS, Beats
from afnet.compiled.basics.jit import Filter, Floats, Floats2, Ints, Layer, Mask, inlined, kernel, types_of
from afnet.compiled.basics.layers import (
    Stack,
    array,
    filter_of,
    filtered,
    layer_of,
    residual_stack,
    stack_of,
    widened,
    windows,
)
from afnet.compiled.basics.matmul import LINEAR, RELU, affine, affine_into
from afnet.compiled.basics.records import padded, record_signals
from afnet.compiled.beats.candidate_context import choose_from_pairs, compare, likely_beats
from afnet.compiled.beats.candidates import (
    cell_peaks,
    check_peaks,
    describe,
    differences_around,
    square_intact,
)
from afnet.compiled.beats.placing import place, undamaged_intervals
from afnet.signal.repair import RepairedSignal

FIRST_INPUTS = SHAPES + len(FEATURES)
# The last arguments of `propose`, `first_two_stages` and `placed`, and the layers of the third stage.
Proposing = Annotated[tuple[Any, ...], types_of(Filter, Filter, Filter, Floats2, int, int, float)]
FirstStages = Annotated[tuple[Any, ...], types_of(Floats2, Layer, Layer, Layer, Layer)]
Placing = Annotated[tuple[Any, ...], types_of(Floats2, int, float)]
ThirdStage = Annotated[tuple[Any, ...], types_of(Layer, Stack, Layer)]


@inlined
def propose(
    ecg: Floats,
    intact: Mask,
    steepest: Floats,
    length: int,
    block: int,
    low_pass: Filter,
    band_pass: Filter,
    smooth: Filter,
    waveform_matrix: Floats2,
    stride: int,
    cell: int,
    fs: float,
) -> tuple[np.ndarray, ...]:
    """Each cell's index, energy, level and waveform, and the second stage's inputs with their `FEATURES`."""
    ecg = filtered(ecg, *low_pass)
    slope = filtered(ecg, *band_pass)
    square_intact(slope, intact, block, stride)
    index, energy, trough = cell_peaks(filtered(slope, *smooth), cell, -(-length // (stride * cell)))
    inputs = np.empty((FIRST_INPUTS + COMPARISONS, len(index)), np.float32)
    features, no_bias = inputs[SHAPES:FIRST_INPUTS], np.zeros((1, 1), np.float32)
    slopes = check_peaks(index, energy, intact, steepest, length, block, stride, cell, fs, features)
    differences = differences_around(ecg, index, waveform_matrix.shape[1] // 2)
    waveform = affine(waveform_matrix, differences, no_bias, LINEAR)
    return index, energy, describe(energy, trough, slopes, waveform, features), waveform, inputs


@inlined
def first_two_stages(
    energy: Floats,
    level: Floats,
    waveform: Floats2,
    inputs: Floats2,
    outline: Floats2,
    first: Layer,
    first_odds: Layer,
    second: Layer,
    second_odds: Layer,
) -> tuple[np.ndarray, np.ndarray]:
    """The second stage's (channels, cells) state, and its logits."""
    projected, state = affine(outline, waveform, np.zeros((1, 1), np.float32), LINEAR), inputs[:SHAPES]
    shapes, target = projected[:SHAPES].reshape(-1), state.reshape(-1)
    for i in range(len(target)):
        target[i] = abs(shapes[i])
    affine_into(projected[:SHAPES], first[0], inputs[:FIRST_INPUTS], first[1], RELU)
    for i in range(len(target)):
        target[i] = shapes[i]
    logits = affine(first_odds[0], state, first_odds[1], LINEAR)[0]
    compare(projected[SHAPES:], level, energy, logits, inputs[FIRST_INPUTS:])
    state = affine(second[0], inputs, second[1], RELU)
    return state, affine(second_odds[0], state, second_odds[1], LINEAR)[0]


@inlined
def placed(
    positions: Ints,
    ecg: Floats,
    intact: Mask,
    length: int,
    block: int,
    deflection: Floats2,
    search: int,
    fs: float,
) -> tuple[np.ndarray, np.ndarray]:
    around = windows(ecg, positions, len(deflection) // 2, len(deflection) // 2)
    place(positions, affine(around, deflection, np.zeros((1, 1), np.float32), LINEAR), search, length)
    return positions, undamaged_intervals(positions, intact, length, block, fs)


@kernel
def detect(
    ecg: Floats,
    intact: Mask,
    steepest: Floats,
    length: int,
    block: int,
    proposing: Proposing,
    first_stages: FirstStages,
    third_stage: ThirdStage,
    placing: Placing,
    refractory: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of a record's beats, and which of them are joined. One call takes the GIL only once."""
    (stride, cell, fs), (first, context, last) = proposing[4:], third_stage
    index, energy, level, waveform, inputs = propose(ecg, intact, steepest, length, block, *proposing)
    state, second = first_two_stages(energy, level, waveform, inputs, *first_stages)
    pairs = -(-length // (2 * stride * cell))
    chosen, logits, inputs = choose_from_pairs(state, second, energy, index, pairs, stride, fs)
    state = residual_stack(affine(inputs.T, first[0], first[1], RELU), *context)
    third = affine(state, last[0], last[1], LINEAR)[:, 0]
    positions = likely_beats(third, logits, chosen, energy, index, stride, refractory)
    return placed(positions, ecg, intact, length, block, *placing)


class Twin(NeuralDetector):
    @cached_property
    def constants(self) -> tuple[Any, ...]:
        """The last arguments of `detect`."""
        cells, weights = self.propose, {name: getattr(self, name) for name in self.names}
        filters = map(filter_of, (cells.low_pass, cells.slope, cells.smooth))
        layers = [
            (array(weights[name]), array(weights[f"{name}_bias"][:, None]))
            for name in ("first", "first_odds", "second", "second_odds")
        ]
        return (
            (*filters, array(cells.waveform), cells.stride, cells.cell, float(cells.fs)),
            (array(weights["outline"]), *layers),
            (
                layer_of(weights, "third"),
                stack_of(weights, "context", DILATIONS),
                layer_of(weights, "third_odds"),
            ),
            (widened(array(self.place.deflection)), self.place.search, float(cells.fs)),
            self.refractory,
        )

    def forward(self, signal: RepairedSignal) -> Beats:
        found = (detect(*record, signal.block, *self.constants) for record in record_signals(signal))
        positions, joined = zip(*found, strict=True)
        counts = [[len(row)] for row in positions]
        slots = max(MIN_SLOTS, *max(counts))
        valid = torch.from_numpy(np.arange(slots) < counts)
        return Beats(padded(positions, slots), valid, padded(joined, slots - 1), signal.fs)
