"""Features of the beat types N, S and V."""

import torch

from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.beat_types import TypeBeats


class BeatTypeSequence(FeatureFamily):
    """One step per RR interval: the probabilities that the beat which ends it is S, and that it is V.

    Without a waveform, both columns are NaN.
    """

    columns = ("p_s", "p_v")
    needs_waveform = False
    takes_waveform = True
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.types = TypeBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        if strips.repaired is None:
            return dict.fromkeys(self.columns, torch.full_like(strips.beats.rr, torch.nan))
        return {self.columns: strips.once(self.types)[:, 1:, 1:], VALID: strips.beats.joined}
