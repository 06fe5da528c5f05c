"""A noise score for each beat, from its correlation with the other beats of its record."""

import torch
from torch import Tensor

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_max, masked_mean

BEFORE_SECONDS, AFTER_SECONDS = 0.2, 0.4


def noise_scores(waveforms: Tensor, valid: Tensor) -> Tensor:
    """One minus each beat's mean correlation with the other beats.

    Takes (batch, beats, samples) and a (batch, beats) mask. Returns (batch, beats).
    """
    centred = waveforms - waveforms.mean(2, keepdim=True)
    unit = torch.nn.functional.normalize(centred, dim=2) * valid[..., None]
    others = unit.sum(1, keepdim=True, dtype=torch.float64).float() - unit
    return torch.where(valid, 1 - (unit * others).sum(2) / (valid.sum(1, keepdim=True) - 1), torch.nan)


class BeatNoiseSequence(FeatureFamily):
    """One step per beat: 0 if the beat equals the others, 1 if it is uncorrelated, and 2 if it is inverted.

    Johnston (2019), "Innovative Features for Atrial Fibrillation Detection", section 9, proposes such a score
    without defining it. afnet correlates the 1-25 Hz signal from 0.2 s before a beat to 0.4 s after it.
    """

    columns = ("noise_score",)
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.before, self.after = round(BEFORE_SECONDS * fs), round(AFTER_SECONDS * fs)

    def forward(self, strips: Strips) -> Columns:
        waveforms = windows(strips.once(self.filtered), strips.beats.positions, self.before, self.after)
        return {"noise_score": noise_scores(waveforms, strips.beats.valid)}


class BeatNoise(FeatureFamily):
    """The mean and the maximum over a record of the scores of `BeatNoiseSequence`."""

    columns = ("beat_noise_mean", "beat_noise_max")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.scores = BeatNoiseSequence(fs)

    def forward(self, strips: Strips) -> Columns:
        scores, valid = strips.once(self.scores)["noise_score"], strips.beats.valid
        return {"beat_noise_mean": masked_mean(scores, valid), "beat_noise_max": masked_max(scores, valid)}
