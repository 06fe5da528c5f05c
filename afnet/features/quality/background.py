"""The level of the signal between the beats, second by second."""

from afnet.features.columns import percentile_columns, percentile_names
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.quality.consistency import PERCENTILES
from afnet.features.shape.waveform import CancelBeats
from afnet.features.stages.alignment import detrend, rms
from afnet.signal.batch import blocks
from afnet.signal.masked import masked_max, masked_mean

QUIET, LOUD = 0.06, 0.2  # in QRS heights
PAUSE_SECONDS = 1.2  # from the nearest beat


class Background(FeatureFamily):
    """The background level of each second, and the stretches that hold no beat.

    The level is the RMS of the signal after the median beat and the second's linear trend are subtracted, in
    units of the QRS height. A long stretch without beats is a pause if its level is low, and lost signal if
    its level is high. Such a stretch also counts at either end of a strip, where no RR interval measures it.
    """

    columns = (
        *percentile_names("background_", PERCENTILES),
        *("background_quiet", "background_loud", "damaged_share"),
        *("farthest_from_beat", "beatless_share", "beatless_background", "silence"),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel = CancelBeats(fs)

    def forward(self, strips: Strips) -> Columns:
        cancelled, second = strips.once(self.cancel), round(self.cancel.rate)
        usable = blocks(cancelled.intact.float(), second).mean(2) > 0.9
        level = rms(detrend(blocks(cancelled.residual, second)))
        to_beat = blocks(cancelled.to_beat * cancelled.intact, second).amax(2)
        beatless = usable & (to_beat > PAUSE_SECONDS)
        farthest, beatless_level = masked_max(to_beat, usable), masked_mean(level, beatless)
        return {
            **percentile_columns("background_", level, usable, PERCENTILES),
            "background_quiet": masked_mean((level < QUIET).float(), usable),
            "background_loud": masked_mean((level > LOUD).float(), usable),
            "damaged_share": (1 - strips.signal.intact_samples / strips.signal.lengths).float(),
            "farthest_from_beat": farthest,
            "beatless_share": masked_mean(beatless.float(), usable),
            "beatless_background": beatless_level,
            "silence": farthest * (beatless_level < LOUD),
        }
