"""Signal quality as the agreement of two beat detectors (bSQI)."""

import torch
from torch import Tensor

from afnet.beats.catalog import build_detector
from afnet.beats.series import Beats
from afnet.beats.timing import samples_within
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.signal.batch import steps

MATCH_MS = 150


def matched_beats(first: Beats, second: Beats) -> Tensor:
    """(batch,), the number of pairs of beats that lie within 150 ms and are each other's nearest."""
    tolerance = samples_within(MATCH_MS, first.fs)
    distance = (first.positions[:, :, None] - second.positions[:, None, :]).abs()
    distance = torch.where(first.valid[:, :, None] & second.valid[:, None, :], distance, tolerance + 1)
    nearest, partner = distance.min(2)
    return ((nearest <= tolerance) & (distance.argmin(1).gather(1, partner) == steps(partner))).sum(1)


class BeatAgreement(FeatureFamily):
    """The agreement of the model's beats with those of a second `detector`, which should be a different one.

    `bsqi_count` is the smaller beat count over the larger, as in Johnston (2019), "Innovative Features for
    Atrial Fibrillation Detection". `bsqi_matched` is the usual bSQI: the matched beats over all distinct
    beats. Departure from the paper: the detectors are afnet's, not WFDB's gqrs and xqrs.
    """

    columns = ("bsqi_count", "bsqi_matched")

    def __init__(self, fs: float, detector: str = "pan_tompkins") -> None:
        super().__init__(fs)
        self.detector = build_detector(detector, fs)

    def forward(self, strips: Strips) -> Columns:
        second = self.detector(strips.signal)
        a, b, matched = strips.beats.count, second.count, matched_beats(strips.beats, second)
        return {"bsqi_count": a.minimum(b) / a.maximum(b), "bsqi_matched": matched / (a + b - matched)}
