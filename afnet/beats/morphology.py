"""Morphology features of each beat, which show whether it is typical, real, and preceded by a P wave."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.signal.batch import sort_last_axis, take
from afnet.signal.filter_design import gaussian_taps
from afnet.signal.filters import ShortFilter, constant
from afnet.signal.repair import RepairedSignal

SMOOTHING = 0.008  # seconds; removes mains hum and, unlike a band-pass, spreads no QRS into the P wave
QRS_SPAN, P_SPAN, STEP = (-0.08, 0.12), (-0.28, -0.08), 0.01
NEIGHBOURS = 8
SAME_SHAPE = 0.8
SMALLEST_P = 0.008  # of the QRS height; a smaller wave is not a P wave, even if it repeats
T_WAVE_ENDS = (0.45, 0.65)  # RR intervals, in seconds, over which the previous T wave moves out of `P_SPAN`
PROBES = 24  # points between two beats at which the slope is sampled


class Segment(nn.Module):
    """The samples from `span[0]` to `span[1]` seconds around each beat, minus their polynomial trend."""

    def __init__(self, span: tuple[float, float], fs: float, degree: int = 1) -> None:
        super().__init__()
        offsets = np.rint(np.arange(span[0], span[1] + STEP / 2, STEP) * fs)
        trends = np.vander(offsets / fs, degree + 1)
        self.offsets = nn.Buffer(torch.from_numpy(offsets).long(), persistent=False)
        self.detrend = constant(np.eye(len(offsets)) - trends @ np.linalg.pinv(trends))

    def forward(self, x: Tensor, positions: Tensor) -> Tensor:
        segment = take(x, positions[..., None] + self.offsets)
        return (segment - segment[..., :1]) @ self.detrend


def neighbours(x: Tensor) -> Tensor:
    """From (batch, slots, ...) to (batch, slots, ..., neighbours): earlier beats, then later ones."""
    padded = F.pad(x, (0, 0) * (x.ndim - 2) + (NEIGHBOURS, NEIGHBOURS)).unfold(1, 2 * NEIGHBOURS + 1, 1)
    return torch.cat([padded[..., :NEIGHBOURS], padded[..., NEIGHBOURS + 1 :]], -1)


def neighbour_products(segments: Tensor) -> Tensor:
    """(batch, slots, ..., neighbours) dot products of each beat's segment with its neighbours'."""
    return neighbours(segments).mul_(segments[..., None]).sum(-2)


class BeatMorphology(nn.Module):
    """Returns (batch, slots, columns), with zeros in unused slots. No column depends on gain or polarity.

    Columns:
        like_previous: The similarity in shape and size of this QRS complex to the previous one, at most 1.
        twin: The similarity to the second most similar of 16 neighbours. Ectopic beats recur; noise does not.
        background: The mean slope since the previous beat, over the steepest slope of this beat.
        p_wave: The mean correlation of the P-wave segment with that of neighbours with the same QRS shape.
        p_weight: The weight of evidence for `p_wave`, from 0 to 1. Segments under a T wave do not count.
    """

    columns = ("like_previous", "twin", "background", "p_wave", "p_weight")

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.step = fs, max(1, round(STEP * fs))
        self.smooth = ShortFilter(gaussian_taps(SMOOTHING, fs))
        self.qrs, self.before_qrs = Segment(QRS_SPAN, fs), Segment(P_SPAN, fs, degree=2)
        self.probes = constant(np.linspace(0.25, 0.85, PROBES))

    def forward(self, signal: RepairedSignal, beats: Beats) -> Tensor:
        ecg, present = self.smooth(signal.ecg), beats.valid.float()
        intervals = F.pad(beats.intervals, (1, 0))
        qrs = self.qrs(ecg, beats.positions) * present[..., None]
        energy = qrs.square().sum(2)
        similarity = 2 * neighbour_products(qrs) / (energy[..., None] + neighbours(energy)).clamp(min=1e-20)

        atrial = self.before_qrs(ecg, beats.positions)
        floor = SMALLEST_P * (qrs.amax(2) - qrs.amin(2))
        size = (atrial.square() + floor[..., None].square()).sum(2, keepdim=True).sqrt()
        p_visible = ((intervals / self.fs - T_WAVE_ENDS[0]) / (T_WAVE_ENDS[1] - T_WAVE_ENDS[0])).clamp(0, 1)
        weights = p_visible[..., None] * neighbours(p_visible) * (similarity > SAME_SHAPE)
        p_correlation = neighbour_products(atrial / size.clamp(min=1e-20))

        by_name = {
            "like_previous": similarity[..., NEIGHBOURS - 1],
            "twin": sort_last_axis(similarity)[..., -2],
            "background": self._background(ecg, beats.positions, intervals),
            "p_wave": (weights * p_correlation).sum(2) / weights.sum(2).clamp(min=1e-6),
            "p_weight": weights.mean(2),
        }
        return torch.stack([by_name[name] for name in self.columns], 2) * present[..., None]

    def _background(self, ecg: Tensor, positions: Tensor, intervals: Tensor) -> Tensor:
        def slopes(at: Tensor) -> Tensor:
            return (take(ecg, at + self.step) - take(ecg, at)).abs()

        between = (positions - intervals)[..., None] + (intervals[..., None] * self.probes).long()
        steepest = slopes(positions[..., None] + self.qrs.offsets).amax(2)
        return (slopes(between).mean(2) / steepest.clamp(min=1e-20)).clamp(max=2) * (intervals > 0)
