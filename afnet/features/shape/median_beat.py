"""The shape of the median beat: its waves, their timing, and its outline."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import slope_spread
from afnet.features.stages.alignment import AFTER, BEFORE, P_WAVE, RATE, AlignBeats, detrend, rms, span
from afnet.signal.batch import column_slices
from afnet.signal.masked import masked_median

OUTLINE = (-30, -26, -22, -19, -16, -13, *range(-10, 11, 2), 13, 16, 20, 24, 28, 32, 36, 42, 48)


def bumps(beat: Tensor, radius: int) -> Tensor:
    """How far each sample stands above the mean of the two that lie `radius` away. Zero at the ends."""
    inner = beat[:, radius:-radius] - (beat[:, : -2 * radius] + beat[:, 2 * radius :]) / 2
    return torch.nn.functional.pad(inner, (radius, radius))


def peak(x: Tensor, part: slice) -> tuple[Tensor, Tensor]:
    """The highest value of x within `part`, and its time in seconds from the beat's mark."""
    height, index = x[:, part].max(1)
    return height, (index + part.start - BEFORE) / RATE


def central_duration(weight: Tensor) -> Tensor:
    """Seconds from 5% to 95% of the running sum of (batch, samples), interpolated within samples."""
    share = (weight + 1e-6) / (weight + 1e-6).sum(1, keepdim=True)
    before = share.cumsum(1) - share
    start, stop = (((level - before) / share).clamp(0, 1).sum(1) for level in (0.05, 0.95))
    return (stop - start) / RATE


class MedianBeat(FeatureFamily):
    """Heights are shares of the QRS height, and times are seconds.

    Onsets are hard to place on one noisy lead, so PR and QT run between peaks, and QRS duration is the
    time that holds the central 90% of the absolute slope within 120 ms before and 140 ms after the mark.
    """

    columns = (
        *("p_height", "pr_interval", "p_dip", "p_dip_time", "p_rms", "qrs_duration", "qrs_spread"),
        *("qrs_steepness", "qrs_path", "q_depth", "s_depth"),
        *("t_height", "t_dip", "rt_interval", "rt_corrected"),
        *(f"median_at_{10 * t}ms".replace("-", "minus_") for t in OUTLINE),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.align = AlignBeats(fs)

    def forward(self, strips: Strips) -> Tensor:
        beat = strips.once(self.align).median
        p_bumps, t_bumps, t_search = bumps(beat, 4), bumps(beat, 8), span(0.16, AFTER / RATE - 0.08)
        p_height, p_time = peak(p_bumps, span(-0.32, -0.08))
        p_dip, p_dip_time = peak(-p_bumps, span(-0.32, -0.08))
        _, t_time = peak(t_bumps.abs(), t_search)
        qrs = beat[:, span(-0.12, 0.15)]
        slope = qrs.diff().abs()
        rr = masked_median(strips.beats.rr, strips.beats.joined)
        waves = [
            *(p_height, -p_time, p_dip, -p_dip_time, rms(detrend(beat[:, P_WAVE]))),
            *(central_duration(slope), slope_spread(qrs), slope.amax(1), slope.sum(1)),
            *(-beat[:, span(-0.06, 0)].amin(1), -beat[:, span(0.01, 0.09)].amin(1)),
            *(t_bumps[:, t_search].amax(1), -t_bumps[:, t_search].amin(1), t_time, t_time / rr.sqrt()),
        ]
        outline = [beat[:, run] for run in column_slices([BEFORE + t for t in OUTLINE])]
        return torch.cat([torch.stack(waves, 1), *outline], 1)
