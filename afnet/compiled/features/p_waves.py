"""The twin of `PWaves`."""

import math
from functools import cached_property

import numpy as np
from torch import Tensor

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Column, Floats, Floats2, f32, kernel
from afnet.compiled.basics.layers import array
from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, affine
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import median
from afnet.features.family import Strips
from afnet.features.shape.p_waves import BASIS_SIZE, SPANS, PWaves

COLUMNS, COUNT = len(PWaves.columns), len(SPANS)


@kernel
def p_waves(waves: Floats2, rr: Floats, likeness: Column) -> np.ndarray:
    beats, usual_rr = len(waves), median(rr)
    weight, out = np.zeros(beats, np.float32), np.empty(COLUMNS, np.float32)
    visible, total, squares = 0.0, 0.0, 0.0
    for beat in range(1, beats):
        if rr[beat - 1] > 0:
            visibility = clip((rr[beat - 1] - f32(0.45)) / f32(0.25), f32(0), f32(1))
            is_longer = rr[beat - 1] >= f32(0.95) * usual_rr
            weight[beat] = (visibility + f32(0.1) * f32(is_longer)) * f32(likeness[beat] > f32(0.85))
            visible, total, squares = visible + visibility, total + weight[beat], squares + weight[beat] ** 2
    pairs = total * total - squares if total * total - squares > 1e-3 else np.nan
    out[-1] = f32(visible) / f32(beats)

    norm = np.empty(beats)
    for number in range(COUNT):
        sums, unit_sums = np.zeros(BASIS_SIZE), np.zeros(BASIS_SIZE)
        energy, shared, agreement, matched = 0.0, 0.0, 0.0, 0.0
        for beat in range(beats):
            wave, own = waves[beat, number * BASIS_SIZE :], 0.0
            for i in range(BASIS_SIZE):
                own += wave[i] * wave[i]
            norm[beat] = math.sqrt(own) + 1e-3
            for i in range(BASIS_SIZE):
                sums[i] += weight[beat] * wave[i]
                unit_sums[i] += weight[beat] / norm[beat] * wave[i]
            energy += norm[beat] ** 2 * weight[beat]
            shared, agreement = (
                shared - own * weight[beat] ** 2,
                agreement - own * (weight[beat] / norm[beat]) ** 2,
            )
        for i in range(BASIS_SIZE):
            shared, agreement = shared + sums[i] ** 2, agreement + unit_sums[i] ** 2
        for beat in range(beats):
            wave, product, size = waves[beat, number * BASIS_SIZE :], 0.0, 0.0
            for i in range(BASIS_SIZE):
                others = unit_sums[i] - weight[beat] / norm[beat] * wave[i]
                product, size = product + wave[i] * others, size + others * others
            correlation = product / norm[beat] / (math.sqrt(size) + 1e-6)
            matched += weight[beat] * clip(f32((correlation - 0.5) / 0.3), f32(0), f32(1))
        energy, shared, columns = energy / total, shared / pairs, out[number::COUNT]
        columns[0], columns[1], columns[2] = agreement / pairs, shared / energy, math.asinh(shared / 0.02**2)
        columns[3] = math.log(clip(f32(energy - shared), f32(0), f32(np.inf)) + 1e-6) / 2
        columns[4] = matched / total
    return out


class Twin(PWaves):
    @cached_property
    def constants(self) -> np.ndarray:
        return array(self.basis)

    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        beats, likeness = (
            strips.once(self.align).beats.numpy(),
            strips.once(self.measures)["qrs_likeness"].numpy(),
        )
        return table(
            p_waves(
                affine(waveforms[: len(rr) + 1], self.constants, NO_BIAS, LINEAR), rr / f32(self.fs), alike
            )
            for waveforms, rr, alike in zip(beats, record_intervals(strips.beats), likeness, strict=True)
        )
