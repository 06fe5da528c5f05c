"""Morphology features of each beat, measured only against the eight beats on either side."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.morphology import NEIGHBOURS, SMOOTHING, neighbour_products, neighbours
from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import roughness, slope_spread
from afnet.features.shape.p_waves import BASIS_SIZE, cosine_basis, p_wave_visibility
from afnet.features.stages.alignment import AFTER, BEFORE, QRS, RATE, detrend, span
from afnet.signal.batch import shifted, sort_last_axis, take
from afnet.signal.filter_design import gaussian_taps
from afnet.signal.filters import ShortFilter, constant

# In seconds from the beat: three segments in which a P wave may lie, and one for the T wave.
WAVES = {"far": (-0.36, -0.18), "mid": (-0.28, -0.10), "near": (-0.21, -0.06), "after": (0.12, 0.42)}
WAVE_COLUMNS = {
    measure: tuple(f"{wave}_{measure}" for wave in WAVES)
    for measure in ("match", "best_match", "steady", "loose")
}
PROBES = 32  # points between two beats at which the slope is sampled
TINY = 1e-20


def _log_scale(ratio: Tensor, typical: float) -> Tensor:
    """A logarithm that is near 0 at the `typical` ratio, and levels off below an eighth of that ratio."""
    return (ratio / typical + 0.125).log().clamp(max=4) / 2


def _second_largest(x: Tensor) -> Tensor:
    return sort_last_axis(x)[..., -2]


class LocalMorphology(FeatureFamily):
    """One step per RR interval, which describes the beat that ends it. Each column has about unit scale.

    No column depends on gain, polarity or more distant beats, so a chunk of a Holter recording gives the same
    values as a strip. Without a waveform, every column is NaN.
    """

    columns = (
        *("like_previous", "twin", "alike_share", "clear_share", "height", "width"),
        *("background", "loudest", "roughness", "baseline_step"),
        *(name for names in WAVE_COLUMNS.values() for name in names),
    )
    needs_waveform = False
    takes_waveform = True
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = LocalMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        if strips.repaired is None:
            missing = torch.full_like(strips.beats.rr, torch.nan)
            return {self.columns: missing[..., None].expand(-1, -1, len(self.columns))}
        per_beat = strips.once(self.measures)
        return {**{key: values[:, 1:] for key, values in per_beat.items()}, VALID: strips.beats.joined}


class LocalMeasures(nn.Module):
    """The columns of `LocalMorphology` for every beat, as (batch, slots) or (batch, slots, waves)."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs = fs
        self.smooth, self.step = ShortFilter(gaussian_taps(SMOOTHING, fs)), max(1, round(fs / RATE))
        offsets = np.rint(np.arange(-BEFORE, AFTER) * fs / RATE)
        self.offsets = nn.Buffer(torch.tensor(offsets, dtype=torch.int64), persistent=False)
        self.basis = constant(np.hstack([cosine_basis(span(*ends)) for ends in WAVES.values()]))
        self.probes = constant(np.linspace(0.25, 0.85, PROBES))

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        ecg, present = self.smooth(strips.signal.ecg), beats.valid.float()
        waveform = take(ecg, beats.positions[..., None] + self.offsets)
        baseline = waveform[..., span(-0.12, -0.06)].mean(2)
        waveform = (waveform - baseline[..., None]) * present[..., None]

        qrs = detrend(waveform[..., QRS])
        height, energy = qrs.amax(2) - qrs.amin(2) + TINY, qrs.square().sum(2)
        width = slope_spread(waveform[..., span(-0.12, 0.15)] / height[..., None])
        qrs_slope = qrs.diff().abs().amax(2) + TINY

        # (batch, beats, neighbours). Unlike a correlation, this also falls when two heights differ.
        similarity = 2 * neighbour_products(qrs) / (energy[..., None] + neighbours(energy) + TINY)
        same_shape = ((similarity - 0.7) / 0.2).clamp(0, 1)
        n_neighbours = neighbours(present).sum(2).clamp(min=1)

        intervals = F.pad(beats.intervals, (1, 0))
        p_visible = p_wave_visibility(intervals / self.fs)
        slopes_between = self._slopes_between(ecg, beats.positions, intervals)

        return {
            "like_previous": -_log_scale(1 - similarity[..., NEIGHBOURS - 1], 0.05),
            "twin": -_log_scale(1 - _second_largest(similarity), 0.02),
            "alike_share": 2 * same_shape.sum(2) / n_neighbours - 1,
            "clear_share": 2 * (same_shape * neighbours(p_visible)).sum(2) / n_neighbours - 1,
            "height": (height * n_neighbours / (neighbours(height).sum(2) + TINY)).log().clamp(-2, 2),
            "width": _log_scale(width, 0.025) * 4,
            "background": _log_scale(slopes_between.mean(2) / qrs_slope, 0.05),
            "loudest": _log_scale(slopes_between.amax(2) / qrs_slope, 0.2),
            "roughness": _log_scale(roughness(waveform) / height, 0.01),
            "baseline_step": _log_scale((baseline - shifted(baseline, 1)).abs() / height, 0.1),
            **self._wave_columns(waveform / height[..., None], same_shape * neighbours(p_visible + 0.1)),
        }

    def _slopes_between(self, ecg: Tensor, positions: Tensor, intervals: Tensor) -> Tensor:
        """(batch, beats, probes), the absolute slope at points within the interval before each beat."""
        at = (positions - intervals)[..., None] + (intervals[..., None] * self.probes).long()
        return (take(ecg, at + self.step) - take(ecg, at)).abs()

    def _wave_columns(self, waveform: Tensor, weights: Tensor) -> Columns:
        """Compare each of `WAVES` with that segment of the neighbours. P waves repeat, and f-waves do not.

        `weights` is (batch, beats, neighbours). Each result is (batch, beats, waves).
        """
        wave = (waveform @ self.basis).unflatten(2, (-1, BASIS_SIZE))
        norm = wave.square().sum(3).sqrt() + 2e-3
        weights = weights[:, :, None]
        share = weights / (weights.sum(3, keepdim=True) + 1e-3)
        template = neighbours(wave).mul_(share[:, :, :, None]).sum(4)
        correlation = neighbour_products(wave / norm[..., None])
        best_correlation = _second_largest(correlation * (10 * weights).clamp(max=1))
        return {
            WAVE_COLUMNS["match"]: 2 * (correlation * share).sum(3) - 1,
            WAVE_COLUMNS["best_match"]: -_log_scale(1 - best_correlation, 0.1),
            WAVE_COLUMNS["steady"]: ((wave * template).sum(3) / 0.02**2).asinh() / 3,
            WAVE_COLUMNS["loose"]: _log_scale((wave - template).square().sum(3).sqrt(), 0.04),
        }
