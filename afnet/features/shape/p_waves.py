"""How consistently a P wave precedes the beats. In AF, the signal before each beat does not repeat."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.features.stages.alignment import AFTER, BEFORE, AlignBeats, span
from afnet.signal.filters import constant
from afnet.signal.masked import masked_median, masked_sum

SPANS = {"far": (-0.36, -0.18), "mid": (-0.28, -0.10), "near": (-0.21, -0.06), "whole": (-0.33, -0.06)}
BASIS_SIZE = 6
MEASURES = ("agreement", "steady_share", "steady_size", "loose_size", "matched")
SPAN_COLUMNS = {measure: tuple(f"p_{measure}_{name}" for name in SPANS) for measure in MEASURES}


def cosine_basis(segment: slice) -> np.ndarray:
    """An orthonormal basis of cosines over `segment`, as (samples of a beat, `BASIS_SIZE`).

    The basis is orthogonal to any parabola, so projecting onto it removes baseline drift.
    """
    time = np.linspace(0, 1, segment.stop - segment.start)[:, None]
    basis, _ = np.linalg.qr(
        np.hstack([time ** np.arange(3), np.cos(np.pi * time * np.arange(3, BASIS_SIZE + 3))])
    )
    return np.pad(basis[:, 3:], ((segment.start, BEFORE + AFTER - segment.stop), (0, 0)))


def p_wave_visibility(rr: Tensor) -> Tensor:
    """From 0 to 1, given the interval before a beat in seconds. After a short one, the T wave hides the P."""
    return ((rr - 0.45) / 0.25).clamp(0, 1)


def _sum_over_beats(x: Tensor) -> Tensor:
    return x.sum(-1, dtype=torch.float64).float()


def _sum_over_pairs(x: Tensor) -> Tensor:
    """The sum of the dot products of all pairs of different beats in (batch, spans, basis, beats)."""
    return _sum_over_beats(x).square().sum(2) - _sum_over_beats(x.square()).sum(2)


class PWaves(FeatureFamily):
    """Each of `MEASURES`, for each of the `SPANS` before the beat.

    Only beats of typical shape count. Beats after long intervals count most, since no T wave hides their P
    wave. Ectopic beats and fast rates blur the median beat's P wave, but do not affect these features.
    """

    columns = (*(name for names in SPAN_COLUMNS.values() for name in names), "p_clear_share")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.align, self.measures = AlignBeats(fs), BeatMeasures(fs)
        self.basis = constant(np.hstack([cosine_basis(span(*ends)) for ends in SPANS.values()]))

    def forward(self, strips: Strips) -> Columns:
        beats, typical = strips.beats, strips.once(self.measures)["qrs_likeness"] > 0.85
        rr = F.pad(beats.rr, (1, 0))
        p_visible = p_wave_visibility(rr)
        longer = rr >= 0.95 * masked_median(beats.rr, beats.joined)[:, None]
        weight = ((p_visible + 0.1 * longer) * (typical & (rr > 0)))[:, None]
        total_weight = _sum_over_beats(weight)
        pair_weight = total_weight.square() - _sum_over_beats(weight.square())
        pair_weight = torch.where(pair_weight > 1e-3, pair_weight, torch.nan)

        # (batch, spans, basis, beats)
        waves = (strips.once(self.align).beats @ self.basis).transpose(1, 2).unflatten(1, (-1, BASIS_SIZE))
        norm = waves.square().sum(2).sqrt() + 1e-3
        unit = waves / norm[:, :, None]
        weighted_unit = unit * weight[:, :, None]

        energy = _sum_over_beats(norm.square() * weight) / total_weight
        shared_energy = _sum_over_pairs(waves * weight[:, :, None]) / pair_weight
        others = _sum_over_beats(weighted_unit)[..., None] - weighted_unit
        correlation = (unit * others).sum(2) / (others.square().sum(2).sqrt() + 1e-6)
        matched = ((correlation - 0.5) / 0.3).clamp(0, 1)
        return {
            SPAN_COLUMNS["agreement"]: _sum_over_pairs(weighted_unit) / pair_weight,
            SPAN_COLUMNS["steady_share"]: shared_energy / energy,
            SPAN_COLUMNS["steady_size"]: (shared_energy / 0.02**2).asinh(),
            SPAN_COLUMNS["loose_size"]: ((energy - shared_energy).clamp(min=0) + 1e-6).log() / 2,
            SPAN_COLUMNS["matched"]: _sum_over_beats(weight * matched) / total_weight,
            "p_clear_share": masked_sum(p_visible, beats.valid) / beats.count,
        }
