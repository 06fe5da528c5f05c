"""Premature beats, from the beat types."""

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.network import TYPES
from afnet.beats.series import Beats
from afnet.signal.batch import steps, take, windows
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import RepairedSignal

SURE_PAC = 0.7  # a probability; sinus arrhythmia often gets a little over one half
EARLY = 0.9  # of the usual RR interval, or of the next one
LARGEST_SWING = 0.6  # of the QRS height
HALF_QRS_SECONDS, NEARBY_BEATS = 0.06, 6


def premature_beats(types: Tensor) -> tuple[Tensor, Tensor]:
    """The (batch, slots) masks of PACs and of PVCs, from the probabilities of `BeatTyper`.

    These are the beats that `afnet.classify_beats` calls S and V. The caller leaves out the beats in noise
    and in a ventricular rhythm, and the PACs in AF.
    """
    likeliest = types.argmax(2)
    return likeliest == TYPES.index("S"), likeliest == TYPES.index("V")


def evident_premature_beats(signal: RepairedSignal, beats: Beats, types: Tensor) -> tuple[Tensor, Tensor]:
    """Those of `premature_beats` that are clear enough for one of them to give a strip its finding.

    A swing of the baseline can make a normal beat look ventricular. Such a beat comes on time.
    """
    pac, pvc = premature_beats(types)
    is_calm = _baseline_swing(signal, beats) < LARGEST_SWING
    return pac & is_calm & (types[..., TYPES.index("S")] > SURE_PAC), pvc & is_calm & _is_early(beats)


def _is_early(beats: Beats) -> Tensor:
    """Whether a beat ends a short interval. Where that interval is unknown, a long one must follow."""
    rr = torch.where(beats.joined, beats.rr, torch.nan)
    before, after = F.pad(rr, (1, 0), value=torch.nan), F.pad(rr, (0, 1), value=torch.nan)
    usual = rolling_quantile(before, ~before.isnan(), NEARBY_BEATS)
    return (before <= EARLY * usual) | (torch.where(before.isnan(), usual, before) <= EARLY * after)


def _baseline_swing(signal: RepairedSignal, beats: Beats) -> Tensor:
    """The range of the PR segments of a beat, the one before and the two after, in QRS heights."""
    half = round(HALF_QRS_SECONDS * beats.fs)
    waves = windows(signal.ecg, beats.positions, 2 * half, half)
    level, qrs = waves[..., : half // 2].mean(2), waves[..., half:]
    nearby = (steps(level)[:, None] + torch.arange(-1, 3, device=level.device)).expand(len(level), -1, -1)
    levels = take(level, nearby.minimum(beats.count[:, None, None] - 1))
    height = rolling_quantile(qrs.amax(2) - qrs.amin(2), beats.valid, NEARBY_BEATS)
    return (levels.amax(2) - levels.amin(2)) / height
