"""The twin of `BeatMeasures`."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.jit import Floats, Floats2, f32, vector_kernel
from afnet.compiled.basics.records import padded
from afnet.compiled.basics.shapes import detrended, ranges, roughness, slope_spread
from afnet.features.family import Strips
from afnet.features.shape.beat_measures import MEASURES, BeatMeasures
from afnet.features.stages.alignment import P_WAVE, QRS, T_WAVE, span

WHOLE = span(-0.25, 0.4)


@vector_kernel
def correlations(shapes: Floats2, sizes: Floats) -> np.ndarray:
    """(2, beats): with the median beat, which is the first row, and with the row before."""
    out = np.empty((2, len(shapes) - 1), np.float32)
    for row in range(1, len(shapes)):
        for to, other in enumerate((0, row - 1)):
            total = f32(0)
            for i in range(shapes.shape[1]):
                total += shapes[row, i] * shapes[other, i]
            out[to, row - 1] = total / f32(shapes.shape[1]) / (sizes[row] * sizes[other] + f32(1e-9))
    return out


def _measures(beats: np.ndarray, median: np.ndarray) -> np.ndarray:
    both, residual = np.concatenate([median[None], beats]), beats - median
    waves = [detrended(both[:, segment]) for segment in (QRS, WHOLE, P_WAVE, T_WAVE)]
    qrs, whole, p, t = (correlations(*wave) for wave in waves)
    p_residual, t_residual = (detrended(residual[:, segment])[1] for segment in (P_WAVE, T_WAVE))
    sizes = ranges(beats[:, QRS]), waves[2][1][1:], p_residual, t_residual, roughness(residual)
    height, *logs = np.log(np.array(sizes) + 1e-3)
    return np.array([qrs[0], whole[0], p[0], t[0], p[1], qrs[1], height, slope_spread(beats), *logs]).T


class Twin(BeatMeasures):
    def forward(self, strips: Strips) -> dict[str, Tensor]:
        aligned, valid = strips.once(self.align), strips.beats.valid.numpy()
        records = zip(
            aligned.beats.numpy(), aligned.median.numpy(), map(np.count_nonzero, valid), strict=True
        )
        values = padded(
            [_measures(beats[:count], median) for beats, median, count in records], valid.shape[1]
        )
        return dict(zip(MEASURES, values.unbind(2), strict=True))
