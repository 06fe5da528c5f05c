"""What the waveform shows at each beat, measured against the eight beats to either side and no others."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.morphology import NEIGHBOURS, SMOOTHING, neighbour_products, neighbours
from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import roughness, slope_spread
from afnet.features.shape.p_waves import SHAPES, smooth_shapes
from afnet.features.stages.alignment import AFTER, BEFORE, QRS, RATE, detrend, span
from afnet.signal.batch import shifted, sort_last_axis, take
from afnet.signal.filter_design import gaussian_taps
from afnet.signal.filters import ShortFilter, constant

WAVES = {"far": (-0.36, -0.18), "mid": (-0.28, -0.10), "near": (-0.21, -0.06), "after": (0.12, 0.42)}
OF_EACH_WAVE = ("match", "best_match", "steady", "loose")
PROBES = 32
TINY = 1e-20


def _size(ratio: Tensor, usual: float) -> Tensor:
    """A logarithm that is 0 at the usual size, and levels off at an eighth of it."""
    return (ratio / usual + 0.125).log().clamp(max=4) / 2


class LocalMorphology(FeatureFamily):
    """A step per interval, for the beat that ends it. Each column is of about unit size.

    None depends on gain, polarity or beats further away, so a chunk of a Holter gives what a strip does.
    Without a waveform all are NaN.
    """

    columns = (
        *("like_previous", "twin", "alike_share", "clear_share", "height", "width"),
        *("background", "loudest", "roughness", "baseline_step"),
        *(f"{wave}_{measure}" for measure in OF_EACH_WAVE for wave in WAVES),
    )
    needs_waveform = False
    takes_waveform = True
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.smooth, self.step = ShortFilter(gaussian_taps(SMOOTHING, fs)), max(1, round(fs / RATE))
        offsets = np.rint(np.arange(-BEFORE, AFTER) * fs / RATE)
        self.offsets = nn.Buffer(torch.tensor(offsets, dtype=torch.int64), persistent=False)
        self.shapes = constant(np.hstack([smooth_shapes(span(*ends)) for ends in WAVES.values()]))
        self.probes = constant(np.linspace(0.25, 0.85, PROBES))

    def forward(self, strips: Strips) -> Tensor:
        beats = strips.beats
        if strips.repaired is None:
            return torch.full_like(beats.rr, torch.nan)[..., None].expand(-1, -1, len(self.columns))
        ecg, present = self.smooth(strips.signal.ecg), beats.valid.float()
        outline = take(ecg, beats.positions[..., None] + self.offsets)
        level = outline[..., span(-0.12, -0.06)].mean(2)
        outline = (outline - level[..., None]) * present[..., None]
        qrs = detrend(outline[..., QRS])
        height, energy = qrs.amax(2) - qrs.amin(2) + TINY, qrs.square().sum(2)
        likeness = 2 * neighbour_products(qrs) / (energy[..., None] + neighbours(energy) + TINY)
        alike, n_neighbours = ((likeness - 0.7) / 0.2).clamp(0, 1), neighbours(present).sum(2).clamp(min=1)
        # After a short interval the T wave lies where the P wave would.
        intervals = F.pad(beats.intervals, (1, 0))
        clear = ((intervals / self.fs - 0.45) / 0.25).clamp(0, 1)
        between = self._slopes_between(ecg, beats.positions, intervals)
        steepest = qrs.diff().abs().amax(2) + TINY

        columns = [
            -_size(1 - likeness[..., NEIGHBOURS - 1], 0.05),
            -_size(1 - sort_last_axis(likeness)[..., -2], 0.02),
            2 * alike.sum(2) / n_neighbours - 1,
            2 * (alike * neighbours(clear)).sum(2) / n_neighbours - 1,
            (height * n_neighbours / (neighbours(height).sum(2) + TINY)).log().clamp(-2, 2),
            _size(slope_spread(outline[..., span(-0.12, 0.15)] / height[..., None]), 0.025) * 4,
            _size(between.mean(2) / steepest, 0.05),
            _size(between.amax(2) / steepest, 0.2),
            _size(roughness(outline) / height, 0.01),
            _size((level - shifted(level, 1)).abs() / height, 0.1),
        ]
        waves = self._waves(outline / height[..., None], alike * neighbours(clear + 0.1))
        signs = torch.cat([torch.stack(columns, 2), waves], 2)
        return torch.where(beats.joined[..., None], signs[:, 1:], torch.nan)

    def _slopes_between(self, ecg: Tensor, positions: Tensor, intervals: Tensor) -> Tensor:
        at = (positions - intervals)[..., None] + (intervals[..., None] * self.probes).long()
        return (take(ecg, at + self.step) - take(ecg, at)).abs()

    def _waves(self, outline: Tensor, weights: Tensor) -> Tensor:
        """Each of `WAVES` against its neighbours': a P wave repeats, and fibrillation does not."""
        own = (outline @ self.shapes).unflatten(2, (-1, SHAPES))
        size = own.square().sum(3).sqrt() + 2e-3
        unit, weights = own / size[..., None], weights[:, :, None]
        share = weights / (weights.sum(3, keepdim=True) + 1e-3)
        usual = neighbours(own).mul_(share[:, :, :, None]).sum(4)
        matches = neighbour_products(unit)
        measures = [
            2 * (matches * share).sum(3) - 1,
            -_size(1 - sort_last_axis(matches * (10 * weights).clamp(max=1))[..., -2], 0.1),
            ((own * usual).sum(3) / 0.02**2).asinh() / 3,
            _size((own - usual).square().sum(3).sqrt(), 0.04),
        ]
        return torch.cat(measures, 2)
