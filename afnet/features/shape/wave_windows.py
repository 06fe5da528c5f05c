"""Statistics of wave timings and heights over windows of a few intervals."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.delineation import Delineator, Waves
from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import shifted, take
from afnet.signal.masked import masked_max, masked_mean, masked_min, masked_std

TIMES = ("rr", "pp", "pq", "pr", "qs", "st", "rr_change", "pp_change")
HEIGHTS = ("p_height", "r_height", "t_height")
DROPS = ("p_over_q", "r_over_s", "t_over_s")
MEASURES = (*TIMES, "qt_share", "st_share", *HEIGHTS, *DROPS)
EARLIER_INTERVALS_NEEDED = {"pp": 1, "qs": 1, "qt_share": 1, "rr_change": 1, "pp_change": 2}
STATISTICS = {"min": masked_min, "max": masked_max, "mean": masked_mean, "sd": masked_std}


def with_times(*measures: str) -> list[str]:
    """The features of every timing, and of these further measures."""
    return [f"wave_windows.{measure}_{name}" for measure in (*TIMES, *measures) for name in STATISTICS]


def interval_measures(waves: Waves, beats: Beats) -> Tensor:
    """(batch, measures, intervals), in seconds and mV."""
    first, last, rr = beats.positions[:, :-1], beats.positions[:, 1:], beats.intervals
    pp, opening_q, st = waves.p - shifted(waves.p, 1), shifted(waves.q, 1), waves.t - waves.s
    lengths = [rr, pp, waves.q - waves.p, last - waves.p, waves.s - opening_q, st]
    times = [samples.float() / beats.fs for samples in (*lengths, rr - shifted(rr, 1), pp - shifted(pp, 1))]
    p, q, r, s, t = (take(waves.ecg, point) for point in (waves.p, waves.q, first, waves.s, waves.t))
    return torch.stack([*times, (waves.t - opening_q) / rr, st / rr, p, r, t, p - q, r - s, t - s], 1)


class WaveWindows(FeatureFamily):
    """A step per window of `intervals` unbroken intervals, with one starting every `step` intervals.

    Nothing outside a window enters it, so a measure that spans two intervals has one value fewer.
    `delineation` holds the settings of `Delineator`.
    """

    columns = tuple(f"{measure}_{name}" for measure in MEASURES for name in STATISTICS)
    per_step = True

    def __init__(self, fs: float, intervals: int = 9, step: int = 1, **delineation: Any) -> None:
        super().__init__(fs)
        if not (isinstance(intervals, int) and isinstance(step, int) and intervals >= 3 and step >= 1):
            raise AfnetError("wave_windows needs whole numbers: intervals from 3 up, and step from 1 up.")
        self.intervals, self.step, self.delineate = intervals, step, Delineator(fs, **delineation)
        needed = torch.tensor([EARLIER_INTERVALS_NEEDED.get(measure, 0) for measure in MEASURES])
        self.within = nn.Buffer(torch.arange(intervals) >= needed[:, None, None], persistent=False)

    def _windows(self, x: Tensor) -> Tensor:
        return F.pad(x, (0, self.intervals + self.step)).unfold(-1, self.intervals, self.step)

    def forward(self, strips: Strips) -> Tensor:
        beats = strips.beats
        measures = self._windows(interval_measures(self.delineate(strips.signal.ecg, beats), beats))
        table = torch.stack([statistic(measures, self.within) for statistic in STATISTICS.values()], 3)
        whole = self._windows(beats.joined).all(2, keepdim=True)
        return torch.where(whole, table.transpose(1, 2).flatten(2), torch.nan)
