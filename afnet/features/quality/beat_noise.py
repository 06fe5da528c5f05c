"""How unlike each beat is to all the others of its record."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_max, masked_mean

BEFORE_SECONDS, AFTER_SECONDS = 0.2, 0.4


def noise_scores(shapes: Tensor, valid: Tensor) -> Tensor:
    """One less each beat's mean correlation with the others. Takes (batch, beats, samples)."""
    centred = shapes - shapes.mean(2, keepdim=True)
    unit = torch.nn.functional.normalize(centred, dim=2) * valid[..., None]
    others = unit.sum(1, keepdim=True, dtype=torch.float64).float() - unit
    return torch.where(valid, 1 - (unit * others).sum(2) / (valid.sum(1, keepdim=True) - 1), torch.nan)


class BeatNoiseSequence(FeatureFamily):
    """A step per beat: 0 for a beat just like the rest, 1 for an unrelated one, 2 for their mirror image.

    Johnston proposes the score and names no measure. This correlates the 1-25 Hz signal from 0.2 s before
    a beat to 0.4 s after it.
    """

    columns = ("noise_score",)
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.before, self.after = round(BEFORE_SECONDS * fs), round(AFTER_SECONDS * fs)

    def forward(self, strips: Strips) -> Tensor:
        shapes = windows(strips.once(self.filtered), strips.beats.positions, self.before, self.after)
        return noise_scores(shapes, strips.beats.valid)[..., None]


class BeatNoise(FeatureFamily):
    """The mean and the largest of those scores."""

    columns = ("beat_noise_mean", "beat_noise_max")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.scores = BeatNoiseSequence(fs)

    def forward(self, strips: Strips) -> Tensor:
        scores, valid = strips.once(self.scores)[..., 0], strips.beats.valid
        return torch.stack([masked_mean(scores, valid), masked_max(scores, valid)], 1)
