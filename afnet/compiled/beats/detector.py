"""The twin of `NeuralDetector`, for `qrs_net`."""

from functools import cached_property
from types import SimpleNamespace

import numpy as np
import torch

from afnet.beats.neural.candidates import FEATURES
from afnet.beats.neural.classifier import COMPARISONS, DILATIONS, SHAPES
from afnet.beats.neural.detector import NeuralDetector
from afnet.beats.series import MIN_SLOTS, Beats
from afnet.compiled.basics.layers import ResidualNetwork, array, filter_of, filtered, widened, windows
from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, RELU, affine
from afnet.compiled.basics.records import RecordBeats, RecordSignal, padded, record_signals
from afnet.compiled.beats import candidate_context, candidates, placing
from afnet.signal.repair import RepairedSignal

FIRST_INPUTS = SHAPES + len(FEATURES)


class Twin(NeuralDetector):
    @cached_property
    def constants(self) -> SimpleNamespace:
        propose, weights = self.propose, {name: getattr(self, name) for name in self.names}
        # The first two stages have their channels on the first axis, and the third has them on the second.
        by_channel = {
            name: (array(weights[name]), array(weights[f"{name}_bias"][:, None]))
            for name in ("first", "first_odds", "second", "second_odds")
        }
        return SimpleNamespace(
            **{name: filter_of(getattr(propose, name)) for name in ("low_pass", "slope", "smooth")},
            **{name: getattr(propose, name) for name in ("fs", "stride", "cell", "radius")},
            **by_channel,
            third=ResidualNetwork(weights, "third", "context", "third_odds", DILATIONS),
            waveform=array(propose.waveform),
            outline=array(weights["outline"]),
            deflection=widened(array(self.place.deflection)),
            search=self.place.search,
            place_radius=self.place.radius,
        )

    def forward(self, signal: RepairedSignal) -> Beats:
        positions, joined = zip(
            *(self._beats(one, signal.block) for one in record_signals(signal)), strict=True
        )
        counts = [[len(row)] for row in positions]
        slots = max(MIN_SLOTS, *max(counts))
        valid = torch.from_numpy(np.arange(slots) < counts)
        return Beats(padded(positions, slots), valid, padded(joined, slots - 1), signal.fs)

    def _beats(self, record: RecordSignal, block: int) -> RecordBeats:
        c, (ecg, intact, _, length) = self.constants, record
        positions = self._likely_beats(record, block)
        around = windows(ecg, positions, c.place_radius, c.place_radius)
        placing.place(positions, affine(around, c.deflection, NO_BIAS, LINEAR), c.search, length)
        return RecordBeats(positions, placing.undamaged_intervals(positions, intact, length, block, c.fs))

    def _likely_beats(self, record: RecordSignal, block: int) -> np.ndarray:
        c, (ecg, intact, steepest, length) = self.constants, record
        ecg, inside = filtered(ecg, *c.low_pass), -(-length // (c.stride * c.cell))
        slope = filtered(ecg, *c.slope)
        candidates.square_intact(slope, intact, block, c.stride)
        index, energy, trough = candidates.cell_peaks(filtered(slope, *c.smooth), c.cell, inside)

        inputs = np.empty((FIRST_INPUTS + COMPARISONS, len(index)), np.float32)
        state, features, comparisons = inputs[:SHAPES], inputs[SHAPES:FIRST_INPUTS], inputs[FIRST_INPUTS:]
        slopes = candidates.check_peaks(
            index, energy, intact, steepest, length, block, c.stride, c.cell, c.fs, features
        )
        waveform = affine(c.waveform, candidates.differences_around(ecg, index, c.radius), NO_BIAS, LINEAR)
        level = candidates.describe(energy, trough, slopes, waveform, features)

        outline = affine(c.outline, waveform, NO_BIAS, LINEAR)
        np.abs(outline[:SHAPES], state)
        state[:] = affine(c.first[0], inputs[:FIRST_INPUTS], c.first[1], RELU)
        first = affine(c.first_odds[0], state, c.first_odds[1], LINEAR)[0]
        candidate_context.compare(outline[SHAPES:], level, energy, first, comparisons)
        state = affine(c.second[0], inputs, c.second[1], RELU)
        second = affine(c.second_odds[0], state, c.second_odds[1], LINEAR)[0]
        chosen, logits, inputs = candidate_context.choose_from_pairs(
            state, second, energy, index, (inside + 1) // 2, c.stride, c.fs
        )
        third = c.third([inputs.T])[1][:, 0]
        return candidate_context.likely_beats(third, logits, chosen, energy, index, c.stride, self.refractory)
