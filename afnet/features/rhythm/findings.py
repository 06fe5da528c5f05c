"""The findings that can rule out a normal rhythm, as features that a model's rules read."""

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.beat_types import MeasureAndTypeBeats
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
