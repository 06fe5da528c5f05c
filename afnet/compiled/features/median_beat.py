"""The twin of `MedianBeat`."""

import numpy as np
from torch import Tensor

from afnet.compiled.basics.elementary import clip
from afnet.compiled.basics.jit import Floats, Floats2, Single, f32, kernel
from afnet.compiled.basics.records import record_intervals, table
from afnet.compiled.basics.shapes import WIDTH_START, WIDTH_STOP, detrended, slope_spread
from afnet.compiled.basics.statistics import median
from afnet.features.family import Strips
from afnet.features.shape.median_beat import SAMPLE_COLUMNS, MedianBeat
from afnet.features.stages.alignment import AFTER, BEFORE, P_WAVE, RATE, span

P_SEARCH, T_SEARCH, Q_WAVE, S_WAVE = (
    (part.start, part.stop)
    for part in (span(-0.32, -0.08), span(0.16, AFTER / RATE - 0.08), span(-0.06, 0), span(0.01, 0.09))
)
SAMPLES = np.array(list(SAMPLE_COLUMNS.values()))


@kernel
def extremes(beat: Floats, start: int, stop: int, radius: int) -> tuple[Single, ...]:
    """The height and the time of the largest prominence, and of the deepest. Radius 0 takes the beat."""
    high, low, high_at, low_at = f32(-np.inf), f32(np.inf), 0, 0
    for i in range(start, stop):
        value = beat[i] - (beat[i - radius] + beat[i + radius]) / f32(2) if radius else beat[i]
        if value > high:
            high, high_at = value, i
        if value < low:
            low, low_at = value, i
    return high, f32(high_at - BEFORE) / f32(RATE), -low, f32(low_at - BEFORE) / f32(RATE)


@kernel
def waves(beat: Floats, rr: Floats, p_rms: float, spread: float) -> tuple[Single, ...]:
    """The columns before the samples."""
    p_height, p_time, p_dip, p_dip_time = extremes(beat, P_SEARCH[0], P_SEARCH[1], 4)
    t_height, t_time, t_dip, t_dip_time = extremes(beat, T_SEARCH[0], T_SEARCH[1], 8)
    t_time = t_time if t_height > t_dip else t_dip_time if t_dip > t_height else min(t_time, t_dip_time)
    path, steepest, before, duration = 0.0, f32(0), 0.0, 0.0
    for i in range(WIDTH_START + 1, WIDTH_STOP):
        path, steepest = path + abs(beat[i] - beat[i - 1]), max(steepest, abs(beat[i] - beat[i - 1]))
    for i in range(WIDTH_START + 1, WIDTH_STOP):
        share = (abs(beat[i] - beat[i - 1]) + 1e-6) / (path + 1e-6 * (WIDTH_STOP - WIDTH_START - 1))
        duration += clip(f32((0.95 - before) / share), f32(0), f32(1)) - clip(
            f32((0.05 - before) / share), f32(0), f32(1)
        )
        before += share
    return (
        p_height,
        -p_time,
        p_dip,
        -p_dip_time,
        f32(p_rms),
        f32(duration / RATE),
        f32(spread),
        steepest,
        f32(path),
        extremes(beat, Q_WAVE[0], Q_WAVE[1], 0)[2],
        extremes(beat, S_WAVE[0], S_WAVE[1], 0)[2],
        t_height,
        t_dip,
        t_time,
        t_time / np.sqrt(median(rr)),
    )


class Twin(MedianBeat):
    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        beats: Floats2 = strips.once(self.align).median.numpy()
        measured = detrended(beats[:, P_WAVE])[1].tolist(), slope_spread(beats).tolist()
        records = zip(beats, record_intervals(strips.beats), *measured, strict=True)
        return table(
            (*waves(beat, rr / f32(self.fs), *more), *beat[SAMPLES].tolist()) for beat, rr, *more in records
        )
