"""The twin of `Level`."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from afnet.beats.series import Beats
from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Filter, Floats, Ints, f32, kernel
from afnet.compiled.basics.layers import filter_of, filtered, windows
from afnet.compiled.basics.records import record_beats, record_signals
from afnet.compiled.basics.shapes import ranges
from afnet.compiled.basics.statistics import ascending, moving_max, quantile
from afnet.features.stages.conditioning import WEAK, Level
from afnet.signal.repair import RepairedSignal


@kernel
def amplify(ecg: Floats, positions: Ints, heights: Floats, block: int, out: Floats) -> None:
    beats, highest, usual = len(positions), moving_max(heights, -1, 1), quantile(ascending(heights), 0.6)
    level, previous, start = 0.0, ecg[0], 0
    for beat in range(max(beats, 1)):
        gain, stop = f32(1), len(ecg)
        if beats:
            share = min(highest[max(beat - 1, 0)], highest[beat], highest[min(beat + 1, beats - 1)]) / usual
            if share < f32(WEAK):
                gain = f32(clip(share, f32(0.03), f32(1)) ** -min((f32(WEAK) - share) / f32(0.15), f32(1)))
        if beat + 1 < beats:
            stop = (positions[beat] + (positions[beat + 1] - positions[beat]) * 3 // 5) // block * block
        source, target = ecg[start:stop], out[start:stop]
        for i in range(len(source)):
            level += (source[i] - previous) * gain
            target[i], previous = level, source[i]
        start = stop
    out[len(ecg) :] = level


class Twin(Level):
    @cached_property
    def constants(self) -> Filter:
        return filter_of(self.low_pass)

    def forward(self, signal: RepairedSignal, beats: Beats) -> RepairedSignal:
        out = np.empty(signal.ecg.shape, np.float32)
        for row, record, (positions, _) in zip(out, record_signals(signal), record_beats(beats), strict=True):
            ecg = filtered(record.ecg, *self.constants)
            amplify(
                ecg, positions, ranges(windows(ecg, positions, self.radius, self.radius)), signal.block, row
            )
        return replace(signal, ecg=torch.from_numpy(out))
