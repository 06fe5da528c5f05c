"""Signal quality as the agreement of two beat detectors (bSQI)."""

import torch
from torch import Tensor

from afnet.beats.catalog import build_detector
from afnet.beats.series import Beats
from afnet.beats.timing import samples_within
from afnet.features.family import FeatureFamily, Strips
from afnet.signal.batch import steps

MATCH_MS = 150


def matched_beats(first: Beats, second: Beats) -> Tensor:
    """(batch,): the pairs of beats within 150 ms that are each other's nearest."""
    reach = samples_within(MATCH_MS, first.fs)
    distance = (first.positions[:, :, None] - second.positions[:, None, :]).abs()
    distance = torch.where(first.valid[:, :, None] & second.valid[:, None, :], distance, reach + 1)
    nearest, partner = distance.min(2)
    return ((nearest <= reach) & (distance.argmin(1).gather(1, partner) == steps(partner))).sum(1)


class BeatAgreement(FeatureFamily):
    """The model's beats against those of a second `detector`, which should be a different one.

    Johnston's form is the smaller count over the larger. The usual form is the matched beats over all
    distinct ones. Departure: the detectors are afnet's, not WFDB's gqrs and xqrs.
    """

    columns = ("bsqi_count", "bsqi_matched")

    def __init__(self, fs: float, detector: str = "pan_tompkins") -> None:
        super().__init__(fs)
        self.detector = build_detector(detector, fs)

    def forward(self, strips: Strips) -> Tensor:
        second = self.detector(strips.signal)
        a, b, matched = strips.beats.count, second.count, matched_beats(strips.beats, second)
        return torch.stack([a.minimum(b) / a.maximum(b), matched / (a + b - matched)], 1)
