"""The twin of `LocalMeasures`."""

from functools import cached_property

import numpy as np

from afnet.beats.morphology import NEIGHBOURS
from afnet.compiled.basics.elementary import clip, log
from afnet.compiled.basics.jit import Filter, Floats, Floats2, Ints, Mask, Single, f32, inlined, vector_kernel
from afnet.compiled.basics.layers import array, filter_of, filtered, sampled
from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, affine
from afnet.compiled.basics.records import RecordBeats, padded, record_beats, record_signals
from afnet.compiled.basics.shapes import detrended, ranges, roughness, slope_spread
from afnet.features.family import Columns, Strips
from afnet.features.shape.local_morphology import TINY, WAVE_COLUMNS, WAVES, LocalMeasures, LocalMorphology
from afnet.features.shape.p_waves import BASIS_SIZE
from afnet.features.stages.alignment import QRS, span

COLUMNS, WAVE_COUNT = len(LocalMorphology.columns), len(WAVES)
FIRST_WAVE = COLUMNS - WAVE_COUNT * len(WAVE_COLUMNS)
LIKE_PREVIOUS, TWIN, ALIKE, CLEAR, HEIGHT, WIDTH, BACKGROUND, LOUDEST, ROUGHNESS, STEP = range(FIRST_WAVE)
BASELINE = span(-0.12, -0.06)


@inlined
def _log_scale(ratio: Single, typical: Single) -> Single:
    return log(clip(ratio / typical + f32(0.125), f32(1e-30), f32(np.exp(4)))) / f32(2)


@vector_kernel
def qrs_columns(
    ecg: Floats,
    positions: Ints,
    joined: Mask,
    qrs: Floats2,
    height: Floats,
    probes: Floats,
    step: int,
    fs: float,
    out: Floats2,
) -> np.ndarray:
    """Fill the columns that need a beat's neighbours or interval. Returns the neighbours' weights."""
    beats, width = qrs.shape
    energy, visible = np.zeros(beats, np.float32), np.empty(beats, np.float32)
    for beat in range(beats):
        interval = positions[beat] - positions[beat - 1] if beat and joined[beat - 1] else 0
        visible[beat] = clip(f32((interval / fs - 0.45) / 0.25), f32(0), f32(1))
        steepest, total, loudest = f32(0), f32(0), f32(0)
        for i in range(width):
            energy[beat] += qrs[beat, i] * qrs[beat, i]
            steepest = max(steepest, abs(qrs[beat, i] - qrs[beat, max(i - 1, 0)]))
        for probe in probes:
            at = positions[beat] - interval + int(f32(interval) * probe)
            slope = abs(ecg[at + step] - ecg[at])
            total, loudest = total + slope, max(loudest, slope)
        out[beat, BACKGROUND] = _log_scale(total / f32(len(probes)) / (steepest + f32(TINY)), f32(0.05))
        out[beat, LOUDEST] = _log_scale(loudest / (steepest + f32(TINY)), f32(0.2))

    weights = np.zeros((beats, 2 * NEIGHBOURS + 1), np.float32)
    for beat in range(beats):
        best, second, alike, clear, heights, count = f32(-9), f32(-9), f32(0), f32(0), f32(0), 0
        for other in range(beat - NEIGHBOURS, beat + NEIGHBOURS + 1):
            if other == beat:
                continue
            similarity = f32(0)
            if 0 <= other < beats:
                for i in range(width):
                    similarity += qrs[beat, i] * qrs[other, i]
                similarity = f32(2) * similarity / (energy[beat] + energy[other] + f32(TINY))
                same_shape = clip((similarity - f32(0.7)) / f32(0.2), f32(0), f32(1))
                weights[beat, other - beat + NEIGHBOURS] = same_shape * (visible[other] + f32(0.1))
                alike, clear = alike + same_shape, clear + same_shape * visible[other]
                heights, count = heights + height[other], count + 1
            best, second = max(best, similarity), max(second, min(best, similarity))
            if other == beat - 1:
                out[beat, LIKE_PREVIOUS] = -_log_scale(f32(1) - similarity, f32(0.05))
        count = max(count, 1)
        out[beat, TWIN] = -_log_scale(f32(1) - second, f32(0.02))
        out[beat, ALIKE], out[beat, CLEAR] = 2 * alike / count - 1, 2 * clear / count - 1
        out[beat, HEIGHT] = log(
            clip(f32(height[beat] * count / (heights + TINY)), f32(np.exp(-2)), f32(np.exp(2)))
        )
    return weights


@vector_kernel
def wave_columns(
    waves: Floats2, weights: Floats2, widths: Floats, rough: Floats, steps: Floats, out: Floats2
) -> None:
    """Fill the other columns."""
    beats = len(waves)
    scale, template = np.empty((beats, WAVE_COUNT), np.float32), np.empty(BASIS_SIZE, np.float32)
    for beat in range(beats):
        out[beat, WIDTH] = 4 * _log_scale(widths[beat], f32(0.025))
        out[beat, ROUGHNESS], out[beat, STEP] = (
            _log_scale(rough[beat], f32(0.01)),
            _log_scale(steps[beat], f32(0.1)),
        )
        for wave in range(WAVE_COUNT):
            own, energy = waves[beat, wave * BASIS_SIZE :], f32(0)
            for i in range(BASIS_SIZE):
                energy += own[i] * own[i]
            scale[beat, wave] = f32(1) / (np.sqrt(energy) + f32(2e-3))
    for beat in range(beats):
        total = f32(1e-3)
        for weight in weights[beat]:
            total += weight
        for wave in range(WAVE_COUNT):
            first, match, best, second = np.uint64(wave * BASIS_SIZE), f32(0), f32(-9), f32(-9)
            template[:] = 0
            for other in range(beat - NEIGHBOURS, beat + NEIGHBOURS + 1):
                weight, correlation = weights[beat, other - beat + NEIGHBOURS], f32(0)
                if weight > 0:
                    for i in range(BASIS_SIZE):
                        correlation += waves[beat, first + np.uint64(i)] * waves[other, first + np.uint64(i)]
                        template[i] += weight / total * waves[other, first + np.uint64(i)]
                    correlation *= scale[beat, wave] * scale[other, wave]
                match += correlation * weight / total
                correlation = correlation * min(f32(10) * weight, f32(1)) if other != beat else f32(-9)
                best, second = max(best, correlation), max(second, min(best, correlation))
            steady, loose = f32(0), f32(0)
            for i in range(BASIS_SIZE):
                value = waves[beat, first + np.uint64(i)]
                steady, loose = (
                    steady + value * template[i],
                    loose + (value - template[i]) * (value - template[i]),
                )
            columns = out[beat, FIRST_WAVE + wave :: WAVE_COUNT]
            columns[0], columns[1] = 2 * match - 1, -_log_scale(f32(1) - second, f32(0.1))
            columns[2], columns[3] = (
                np.arcsinh(steady / f32(0.02**2)) / 3,
                _log_scale(np.sqrt(loose), f32(0.04)),
            )


class Twin(LocalMeasures):
    @cached_property
    def constants(self) -> tuple[Filter, np.ndarray, np.ndarray, np.ndarray]:
        return filter_of(self.smooth), array(self.offsets), array(self.probes), array(self.basis)

    def forward(self, strips: Strips) -> Columns:
        records = zip(record_signals(strips.signal), record_beats(strips.beats), strict=True)
        values = padded(
            [self._measures(signal.ecg, beats) for signal, beats in records], strips.beats.valid.shape[1]
        )
        singles, waves = values[..., :FIRST_WAVE].unbind(2), values[..., FIRST_WAVE:].split(WAVE_COUNT, 2)
        return dict(
            zip([*LocalMorphology.columns[:FIRST_WAVE], *WAVE_COLUMNS.values()], singles + waves, strict=True)
        )

    def _measures(self, ecg: np.ndarray, beats: RecordBeats) -> np.ndarray:
        smooth, offsets, probes, basis = self.constants
        ecg, out = filtered(ecg, *smooth), np.empty((len(beats.positions), COLUMNS), np.float32)
        waveform = sampled(ecg, beats.positions, offsets)
        baseline = waveform[:, BASELINE].sum(1) / (BASELINE.stop - BASELINE.start)
        waveform -= baseline[:, None]
        qrs, _ = detrended(waveform[:, QRS])
        height = ranges(qrs) + TINY
        weights = qrs_columns(ecg, *beats, qrs, height, probes, self.step, self.fs, out)
        waveform /= height[:, None]
        baseline[1:] -= baseline[:-1]
        waves = affine(waveform, basis, NO_BIAS, LINEAR)
        wave_columns(
            waves, weights, slope_spread(waveform), roughness(waveform), np.abs(baseline) / height, out
        )
        return out
