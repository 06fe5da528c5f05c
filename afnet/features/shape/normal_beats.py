"""The morphology of a record's normal beats, whose P waves tell sinus rhythm from AF despite any ectopy."""

import torch
import torch.nn.functional as F

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.local_morphology import WAVE_COLUMNS, LocalMeasures
from afnet.features.shape.p_waves import p_wave_visibility
from afnet.features.stages.beat_types import TypeBeats
from afnet.signal.masked import masked_sum

SINGLE_MEASURES = ("background", "roughness", "twin", "clear_share")


class NormalBeats(FeatureFamily):
    """Weighted means of the per-beat features of `LocalMorphology`.

    A beat's weight is its probability of being normal, and is small where a T wave hides its P wave.
    """

    columns = tuple(f"normal_{name}" for names in (SINGLE_MEASURES, *WAVE_COLUMNS.values()) for name in names)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures, self.types = LocalMeasures(fs), TypeBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        measures, ends_interval = strips.once(self.measures), F.pad(strips.beats.joined, (1, 0))
        singles = torch.stack([measures[name] for name in SINGLE_MEASURES], 2)
        values = torch.cat([singles, *(measures[names] for names in WAVE_COLUMNS.values())], 2)
        visibility = p_wave_visibility(F.pad(strips.beats.rr, (1, 0))) + 0.1
        weight = (strips.once(self.types)[..., 0] + 1e-3) * visibility
        total = masked_sum((values * weight[..., None]).transpose(1, 2), ends_interval[:, None])
        return {self.columns: total / masked_sum(weight, ends_interval)[:, None]}
