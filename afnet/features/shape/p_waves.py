"""Whether the atria do the same thing before every beat: so they do in any rhythm but AF."""

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import BeatMeasures
from afnet.features.stages.alignment import AFTER, BEFORE, AlignBeats, span
from afnet.signal.filters import constant
from afnet.signal.masked import masked_median, masked_sum

SPANS = {"far": (-0.36, -0.18), "mid": (-0.28, -0.10), "near": (-0.21, -0.06), "whole": (-0.33, -0.06)}
SHAPES = 6
MEASURES = ("agreement", "steady_share", "steady_size", "loose_size", "matched")


def smooth_shapes(part: slice) -> np.ndarray:
    """(samples of a beat, shapes): orthonormal cosines over `part`, without a parabola, which drift makes."""
    time = np.linspace(0, 1, part.stop - part.start)[:, None]
    basis, _ = np.linalg.qr(
        np.hstack([time ** np.arange(3), np.cos(np.pi * time * np.arange(3, SHAPES + 3))])
    )
    return np.pad(basis[:, 3:], ((part.start, BEFORE + AFTER - part.stop), (0, 0)))


class PWaves(FeatureFamily):
    """Each of `MEASURES` over each of `SPANS` before the beat, where no T wave is in the way.

    Only beats of the usual shape count, and those after the longer intervals count most. So ectopic beats
    and a fast rate, which blur the median beat's P wave, leave these as they are.
    """

    columns = (*(f"p_{measure}_{name}" for measure in MEASURES for name in SPANS), "p_clear_share")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.align, self.measures = AlignBeats(fs), BeatMeasures(fs)
        self.shapes = constant(np.hstack([smooth_shapes(span(*ends)) for ends in SPANS.values()]))

    def forward(self, strips: Strips) -> Tensor:
        beats, typical = strips.beats, strips.once(self.measures)["qrs_likeness"] > 0.85
        rr = F.pad(beats.rr, (1, 0))
        clear = ((rr - 0.45) / 0.25).clamp(0, 1)
        longer = rr >= 0.95 * masked_median(beats.rr, beats.joined)[:, None]
        weight = ((clear + 0.1 * longer) * (typical & (rr > 0)))[:, None]

        def total(x: Tensor) -> Tensor:
            return x.sum(-1, dtype=torch.float64).float()

        shapes = (strips.once(self.align).beats @ self.shapes).transpose(1, 2).unflatten(1, (-1, SHAPES))
        size = shapes.square().sum(2).sqrt() + 1e-3
        unit, pairs = shapes / size[:, :, None], total(weight).square() - total(weight.square())

        def between_pairs(x: Tensor, weight: Tensor) -> Tensor:
            """The weighted sum of the products of all pairs of different beats."""
            weighted = x * weight[:, :, None]
            return total(weighted).square().sum(2) - total(weighted.square()).sum(2)

        pairs = torch.where(pairs > 1e-3, pairs, torch.nan)
        steady = between_pairs(shapes, weight) / pairs
        energy = total(size.square() * weight) / total(weight)
        others = total(unit * weight[:, :, None])[..., None] - unit * weight[:, :, None]
        match = (unit * others).sum(2) / (others.square().sum(2).sqrt() + 1e-6)
        columns = [
            between_pairs(unit, weight) / pairs,
            steady / energy,
            (steady / 0.02**2).asinh(),
            ((energy - steady).clamp(min=0) + 1e-6).log() / 2,
            total(weight * ((match - 0.5) / 0.3).clamp(0, 1)) / total(weight),
            (masked_sum(clear, beats.valid) / beats.count)[:, None],
        ]
        return torch.cat(columns, 1)
