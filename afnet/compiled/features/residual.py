"""The twins of `Background` and `SignalQuality`, which measure each second of the residual."""

from collections.abc import Iterator

import numpy as np
from torch import Tensor

from afnet.compiled.basics.jit import Column, Floats, Floats2, Mask, Single, f32, kernel, vector_kernel
from afnet.compiled.basics.records import table
from afnet.compiled.basics.shapes import detrended
from afnet.compiled.basics.statistics import ascending, quantile
from afnet.features.family import Strips
from afnet.features.quality.background import LOUD, PAUSE_SECONDS, QUIET, Background
from afnet.features.quality.consistency import LEVELS, SignalQuality
from afnet.features.shape.waveform import Cancelled

LEVEL, TO_BEAT, RMS, SLOPE = range(4)


@vector_kernel
def usable_seconds(residual: Floats, to_beat: Floats, intact: Mask, second: int) -> np.ndarray:
    """A row of four measures for each second that is almost wholly intact."""
    seconds, count = len(residual) // second, 0
    out, levels = (
        np.empty((seconds, 4), np.float32),
        detrended(residual[: seconds * second].reshape(seconds, second))[1],
    )
    for number in range(seconds):
        first = number * second
        values, times, kept = residual[first:], to_beat[first:], intact[first:]
        steps, farthest, energy = 0, np.int32(0), f32(0)
        slope_energy = (values[0] - residual[max(first - 1, 0)]) ** 2 * kept[0]
        for i in range(second):
            steps, energy = steps + kept[i], energy + (values[i] * values[i] if kept[i] else f32(0))
            farthest = max(farthest, f32(times[i] if kept[i] else f32(0)).view(np.int32))
        later, later_kept = values[1:], kept[1:]
        for i in range(second - 1):
            slope_energy += (later[i] - values[i]) ** 2 if later_kept[i] else f32(0)
        out[count, LEVEL], out[count, TO_BEAT] = levels[number], np.int32(farthest).view(np.float32)
        out[count, RMS], out[count, SLOPE] = (
            np.sqrt(energy / f32(second)),
            np.sqrt(slope_energy / f32(second)),
        )
        count += f32(steps) / f32(second) > f32(0.9)
    return out[:count]


@kernel
def percentiles(x: Column) -> tuple[Single, ...]:
    ordered = ascending(x)
    return quantile(ordered, LEVELS[0]), quantile(ordered, LEVELS[1]), quantile(ordered, LEVELS[2])


@kernel
def share_under(x: Column, limit: float) -> Single:
    count = 0
    for value in x:
        count += value < f32(limit)
    return f32(count) / f32(len(x))


@kernel
def beatless_columns(seconds: Floats2) -> tuple[Single, ...]:
    farthest, count, total = f32(0) if len(seconds) else f32(np.nan), 0, 0.0
    for second in seconds:
        farthest = max(farthest, second[TO_BEAT])
        if second[TO_BEAT] > f32(PAUSE_SECONDS):
            count, total = count + 1, total + second[LEVEL]
    level = f32(total) / f32(count)
    return farthest, f32(count) / f32(len(seconds)), level, farthest * f32(level < f32(LOUD))


def _seconds(cancelled: Cancelled, rate: float) -> Iterator[np.ndarray]:
    rows = zip(cancelled.residual.numpy(), cancelled.to_beat.numpy(), cancelled.intact.numpy(), strict=True)
    return (usable_seconds(*row, round(rate)) for row in rows)


class BackgroundTwin(Background):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        damaged = (1 - strips.signal.intact_samples / strips.signal.lengths).tolist()
        return table(
            (
                *percentiles(seconds[:, LEVEL]),
                share_under(seconds[:, LEVEL], QUIET),
                share_under(-seconds[:, LEVEL], -LOUD),
                share,
                *beatless_columns(seconds),
            )
            for seconds, share in zip(
                _seconds(strips.once(self.cancel), self.cancel.rate), damaged, strict=True
            )
        )


class QualityTwin(SignalQuality):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        records = zip(
            _seconds(strips.once(self.cancel), self.cancel.rate),
            strips.once(self.measures)["beat_likeness"].numpy(),
            strips.beats.valid.numpy(),
            strict=True,
        )
        return table(
            (
                *percentiles(seconds[:, RMS]),
                *percentiles(seconds[:, SLOPE]),
                share_under(seconds[:, RMS], 0.1),
                share_under(-likeness[valid], -0.8),
            )
            for seconds, likeness, valid in records
        )
