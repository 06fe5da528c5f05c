"""The twin of the AF locator's inputs and network."""

from functools import cached_property

import numpy as np
from torch import Tensor

from afnet.beats.beat_types.inputs import NOISE_FLOOR
from afnet.beats.beat_types.typer import TypedBeats
from afnet.beats.beat_types.waveforms import P_LONG, POINTS
from afnet.compiled.basics.elementary import log
from afnet.compiled.basics.jit import Floats, Floats2, f32, kernel
from afnet.compiled.basics.layers import ResidualNetwork, array, widened
from afnet.compiled.basics.matmul import LINEAR, NO_BIAS, affine
from afnet.compiled.basics.records import padded
from afnet.compiled.basics.statistics import window_means
from afnet.findings.af.inputs import DEGREES, SPANS
from afnet.findings.af.locator import LocateAf
from afnet.findings.af.network import DILATIONS

FLOOR, UNIT = f32(NOISE_FLOOR**2), 2 * DEGREES


@kernel
def p_wave_columns(waves: Floats2, weight: Floats) -> np.ndarray:
    """The columns of `LocatorInputs` that follow the shape. Each measure has two, one for each P segment."""
    beats = len(waves)
    out = np.empty((beats, 8 + 9 * len(SPANS)), np.float32)
    # Each row holds both waves and then both at unit norm. Two rows of zeros precede the first beat.
    both = np.zeros((beats + 2, 2 * UNIT), np.float32)
    for beat in range(beats):
        own, previous, earlier = both[beat + 2], both[beat + 1], both[beat]
        for wave in range(2):
            energy, change, to_previous, to_earlier = FLOOR, FLOOR, f32(0), f32(0)
            for i in range(wave * DEGREES, (wave + 1) * DEGREES):
                energy += waves[beat, i] * waves[beat, i]
            for i in range(wave * DEGREES, (wave + 1) * DEGREES):
                own[i], own[UNIT + i] = waves[beat, i], waves[beat, i] / np.sqrt(energy)
                change += (own[i] - previous[i]) * (own[i] - previous[i])
                to_previous += own[UNIT + i] * previous[UNIT + i]
                to_earlier += own[UNIT + i] * earlier[UNIT + i]
            out[beat, wave], out[beat, 2 + wave] = log(energy) / 2 + 2.5, log(change) / 2 + 2.5
            out[beat, 4 + wave], out[beat, 6 + wave] = 2 * to_previous, 2 * to_earlier
    for span in range(len(SPANS)):
        means = window_means(both[2:], weight, SPANS[span][0], SPANS[span][1])
        for beat in range(beats):
            own, mean, columns = both[beat + 2], means[beat], out[beat, 8 + 9 * span :]
            for wave in range(2):
                match, agreement, energy, change = f32(0), f32(0), FLOOR, FLOOR
                for i in range(wave * DEGREES, (wave + 1) * DEGREES):
                    match += own[UNIT + i] * mean[UNIT + i]
                    agreement += mean[UNIT + i] * mean[UNIT + i]
                    energy += mean[i] * mean[i]
                    change += (own[i] - mean[i]) * (own[i] - mean[i])
                columns[wave], columns[2 + wave] = 2 * match, 2 * agreement
                columns[4 + wave], columns[6 + wave] = log(energy) / 2 + 2.5, log(change) / 2 + 2.5
            columns[8] = log(mean[-1] + f32(0.5)) / 2
    return out


class Twin(LocateAf):
    @cached_property
    def constants(self) -> tuple[np.ndarray, ResidualNetwork]:
        weights = {name: getattr(self, name) for name in self.names}
        return widened(array(self.read.basis)), ResidualNetwork(
            weights, "beat", "context", "logits", DILATIONS
        )

    def log_odds(self, typed: TypedBeats) -> Tensor:
        (basis, network), inputs, rows = self.constants, typed.inputs, []
        batch = [
            x.numpy()
            for x in (inputs.segments.flatten(2), inputs.shape, typed.timing.columns, typed.probabilities)
        ]
        for row, count in enumerate(map(np.count_nonzero, inputs.present.numpy())):
            segments, shape, timing, types = (x[row, :count] for x in batch)
            p_waves = p_wave_columns(
                affine(segments[:, P_LONG * POINTS :], basis, NO_BIAS, LINEAR), 1 - types[:, 2]
            )
            rows.append(network([timing, 2 * types[:, 2:], shape, p_waves])[1][1:])
        return padded(rows, inputs.present.shape[1] - 1)
