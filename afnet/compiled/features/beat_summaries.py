"""The twins of `BeatConsistency` and `NormalBeats`, which summarise measures of each beat."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Column, Floats, Floats2, Matrix, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.statistics import quantile
from afnet.features.family import Strips
from afnet.features.quality.consistency import LEVELS, BeatConsistency
from afnet.features.shape.beat_measures import MEASURES
from afnet.features.shape.local_morphology import WAVE_COLUMNS
from afnet.features.shape.normal_beats import SINGLE_MEASURES, NormalBeats


@kernel
def percentiles(ordered: Floats2) -> np.ndarray:
    out = np.empty(len(ordered) * len(LEVELS), np.float32)
    for i in range(len(out)):
        out[i] = quantile(ordered[i // len(LEVELS)], LEVELS[i % len(LEVELS)])
    return out


@kernel
def normal_means(values: Matrix, p_normal: Column, rr: Floats, fs: float) -> np.ndarray:
    totals, weights = np.zeros(values.shape[1]), 0.0
    for beat in range(1, len(rr) + 1):
        if not np.isnan(rr[beat - 1]):
            visibility = clip(f32((rr[beat - 1] / fs - 0.45) / 0.25), f32(0), f32(1))
            weight = (p_normal[beat] + 1e-3) * (visibility + 0.1)
            weights += weight
            for i in range(len(totals)):
                totals[i] += weight * values[beat, i]
    for i in range(len(totals)):
        totals[i] /= weights
    return totals


class ConsistencyTwin(BeatConsistency):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        by_name = strips.once(self.measures)
        measures, counts = (
            np.stack([by_name[name].numpy() for name in MEASURES], 1),
            strips.beats.valid.numpy().sum(1),
        )
        return table(
            percentiles(np.sort(row[:, :count]).copy()) for row, count in zip(measures, counts, strict=True)
        )


class NormalTwin(NormalBeats):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        by_name, p_normal = strips.once(self.measures), strips.once(self.types).numpy()[..., 0]
        values = np.dstack([by_name[name].numpy() for name in (*SINGLE_MEASURES, *WAVE_COLUMNS.values())])
        records = zip(values, p_normal, record_intervals(strips.beats), strict=True)
        return table(normal_means(*record, self.fs) for record in records)
