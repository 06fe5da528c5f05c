"""Features from the code that names findings: their lengths, and the AF locator's score of each interval."""

import torch

from afnet.features.columns import VALID
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.beat_types import MeasureAndTypeBeats
from afnet.findings.af.locator import LocateAf
from afnet.findings.finder import FindRhythms


class Findings(FeatureFamily):
    """The lengths of the stretches that `Model.predict` reports with `findings=True`, or 0 for none.

    `af_seconds` and `af_share` also count AF that fills the strip, which is no finding.
    """

    columns = ("ventricular_seconds", "pause_seconds", "af_seconds", "af_share")
    needs_beats = False

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.typed, self.find = MeasureAndTypeBeats(fs), FindRhythms(fs)

    def forward(self, strips: Strips) -> Columns:
        signal = strips.unconditioned_signal
        rhythms = self.find(signal, strips.beats, strips.once(self.typed))
        af = rhythms.located.af.samples
        return {
            "ventricular_seconds": rhythms.ventricular.samples.sum(1) / self.fs,
            "pause_seconds": rhythms.pauses.samples.amax(1) / self.fs,
            "af_seconds": af.amax(1) / self.fs,
            "af_share": af.sum(1) / signal.lengths.clamp(min=1),
        }


class LocatorSequence(FeatureFamily):
    """One step per RR interval: the AF locator's log odds that it is AF, and that it is a true interval.

    A true interval lies between two real beats, with none missed. Without a waveform, both columns are NaN.
    """

    columns = ("af_log_odds", "true_log_odds")
    needs_waveform = False
    takes_waveform = True
    per_step = True

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.typed, self.locate = MeasureAndTypeBeats(fs), LocateAf()

    def forward(self, strips: Strips) -> Columns:
        if strips.repaired is None:
            return dict.fromkeys(self.columns, torch.full_like(strips.beats.rr, torch.nan))
        return {self.columns: self.locate.log_odds(strips.once(self.typed)), VALID: strips.beats.joined}
