"""The morphology of the median beat: its waves, their timing, and samples of its waveform."""

import torch
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import slope_spread
from afnet.features.stages.alignment import AFTER, BEFORE, P_WAVE, RATE, AlignBeats, detrend, rms, span
from afnet.signal.masked import masked_median

# In hundredths of a second from the R peak.
SAMPLE_TIMES = (-30, -26, -22, -19, -16, -13, *range(-10, 11, 2), 13, 16, 20, 24, 28, 32, 36, 42, 48)
SAMPLE_COLUMNS = {f"median_at_{10 * t}ms".replace("-", "minus_"): BEFORE + t for t in SAMPLE_TIMES}


def prominence(beat: Tensor, radius: int) -> Tensor:
    """How far each sample stands above the mean of the two that lie `radius` away. Zero at the ends."""
    inner = beat[:, radius:-radius] - (beat[:, : -2 * radius] + beat[:, 2 * radius :]) / 2
    return torch.nn.functional.pad(inner, (radius, radius))


def peak(x: Tensor, segment: slice) -> tuple[Tensor, Tensor]:
    """The highest value of x within `segment`, and its time in seconds from the R peak."""
    height, index = x[:, segment].max(1)
    return height, (index + segment.start - BEFORE) / RATE


def central_duration(weight: Tensor) -> Tensor:
    """Seconds from 5% to 95% of the running sum of (batch, samples), interpolated within samples."""
    share = (weight + 1e-6) / (weight + 1e-6).sum(1, keepdim=True)
    before = share.cumsum(1) - share
    start, stop = (((level - before) / share).clamp(0, 1).sum(1) for level in (0.05, 0.95))
    return (stop - start) / RATE


class MedianBeat(FeatureFamily):
    """Wave heights in units of the QRS height, and times in seconds.

    Wave onsets are hard to place on one noisy lead, so PR and RT are measured between peaks. QRS duration is
    the time that holds the central 90% of the absolute slope, from 120 ms before the R peak to 140 ms after
    it.
    """

    columns = (
        *("p_height", "pr_interval", "p_dip", "p_dip_time", "p_rms", "qrs_duration", "qrs_spread"),
        *("qrs_steepness", "qrs_path", "q_depth", "s_depth"),
        *("t_height", "t_dip", "rt_interval", "rt_corrected"),
        *SAMPLE_COLUMNS,
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.align = AlignBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        beat = strips.once(self.align).median
        p_prominence, t_prominence, t_search = (
            prominence(beat, 4),
            prominence(beat, 8),
            span(0.16, AFTER / RATE - 0.08),
        )
        p_height, p_time = peak(p_prominence, span(-0.32, -0.08))
        p_dip, p_dip_time = peak(-p_prominence, span(-0.32, -0.08))
        _, t_time = peak(t_prominence.abs(), t_search)
        qrs = beat[:, span(-0.12, 0.15)]
        slope = qrs.diff().abs()
        rr = masked_median(strips.beats.rr, strips.beats.joined)
        return {
            "p_height": p_height,
            "pr_interval": -p_time,
            "p_dip": p_dip,
            "p_dip_time": -p_dip_time,
            "p_rms": rms(detrend(beat[:, P_WAVE])),
            "qrs_duration": central_duration(slope),
            "qrs_spread": slope_spread(qrs),
            "qrs_steepness": slope.amax(1),
            "qrs_path": slope.sum(1),
            "q_depth": -beat[:, span(-0.06, 0)].amin(1),
            "s_depth": -beat[:, span(0.01, 0.09)].amin(1),
            "t_height": t_prominence[:, t_search].amax(1),
            "t_dip": -t_prominence[:, t_search].amin(1),
            "rt_interval": t_time,
            "rt_corrected": t_time / rr.sqrt(),
            **{name: beat[:, index] for name, index in SAMPLE_COLUMNS.items()},
        }
