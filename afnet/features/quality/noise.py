"""The two noise features of the set `core36`."""

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import windows
from afnet.signal.masked import masked_mean


class Noise(FeatureFamily):
    """The beat rate and the QRS signal-to-noise ratio, from the boosting-and-stacking paper.

    A beat's ratio is the RMS within 40 ms of the beat, over the RMS from 120 to 40 ms before it.
    """

    columns = ("beats_per_second", "qrs_snr")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.radius = round(0.04 * fs)

    def forward(self, strips: Strips) -> Columns:
        beats = strips.beats
        power = windows(
            strips.once(self.filtered), beats.positions, 3 * self.radius, self.radius - 1
        ).square()
        noise, qrs = power[..., : 2 * self.radius].sum(2), power[..., 2 * self.radius :].sum(2)
        measurable = beats.valid & (beats.positions >= 3 * self.radius) & (noise > 0)
        return {
            "beats_per_second": beats.count / strips.seconds,
            "qrs_snr": masked_mean((qrs / noise).sqrt(), measurable),
        }
