"""Statistics of wave timings and heights over windows of a few intervals."""

from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.delineation import Delineator, Waves
from afnet.beats.series import Beats
from afnet.errors import AfnetError
from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import shifted, take
from afnet.signal.masked import masked_max, masked_mean, masked_min, masked_std

TIMES = ("rr", "pp", "pq", "pr", "qs", "st", "rr_change", "pp_change")
HEIGHTS = ("p_height", "r_height", "t_height")
DROPS = ("p_over_q", "r_over_s", "t_over_s")
MEASURES = (*TIMES, "qt_share", "st_share", *HEIGHTS, *DROPS)
EARLIER_INTERVALS_NEEDED = {"pp": 1, "qs": 1, "qt_share": 1, "rr_change": 1, "pp_change": 2}
STATISTICS = {"min": masked_min, "max": masked_max, "mean": masked_mean, "sd": masked_std}


def with_times(*measures: str) -> list[str]:
    """The feature names for every measure in `TIMES`, and for these further measures."""
    return [f"wave_windows.{measure}_{name}" for measure in (*TIMES, *measures) for name in STATISTICS]


def interval_measures(waves: Waves, beats: Beats) -> dict[str, Tensor]:
    """A (batch, intervals) tensor for each of `MEASURES`. Times are in seconds, and heights in mV."""
    first_r, last_r, rr = beats.positions[:, :-1], beats.positions[:, 1:], beats.intervals
    pp, first_q, st = waves.p - shifted(waves.p, 1), shifted(waves.q, 1), waves.t - waves.s
    p, q, r, s, t = (take(waves.ecg, point) for point in (waves.p, waves.q, first_r, waves.s, waves.t))
    durations = {
        "rr": rr,
        "pp": pp,
        "pq": waves.q - waves.p,
        "pr": last_r - waves.p,
        "qs": waves.s - first_q,
        "st": st,
        "rr_change": rr - shifted(rr, 1),
        "pp_change": pp - shifted(pp, 1),
    }
    return {
        **{name: samples.float() / beats.fs for name, samples in durations.items()},
        "qt_share": (waves.t - first_q) / rr,
        "st_share": st / rr,
        "p_height": p,
        "r_height": r,
        "t_height": t,
        "p_over_q": p - q,
        "r_over_s": r - s,
        "t_over_s": t - s,
    }


class WaveWindows(FeatureFamily):
    """One step per window of RR intervals, with the `STATISTICS` of each measure over that window.

    The features come from Hasna and Potolea, "Robust Feature Extraction from Noisy ECG for Atrial
    Fibrillation Detection". A window uses nothing outside itself, so a measure that spans two intervals has
    one value fewer. A window that spans damaged signal is NaN.

    Args:
        fs: The sampling rate in Hz.
        intervals: The number of intervals in a window.
        step: The number of intervals between the starts of two windows.
        **delineation: Settings for `Delineator`.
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

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        by_name = interval_measures(self.delineate(strips.signal.ecg, beats), beats)
        measures = self._windows(torch.stack([by_name[name] for name in MEASURES], 1))
        # (batch, measures, windows, statistics)
        table = torch.stack([statistic(measures, self.within) for statistic in STATISTICS.values()], 3)
        return {self.columns: table.transpose(1, 2).flatten(2), VALID: self._windows(beats.joined).all(2)}
