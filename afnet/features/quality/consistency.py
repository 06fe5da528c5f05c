"""How similar a record's beats are, and how much signal remains once they are subtracted."""

import torch

from afnet.features.columns import percentile_columns, percentile_names
from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.beat_measures import MEASURES, BeatMeasures
from afnet.features.shape.waveform import CancelBeats
from afnet.features.stages.alignment import rms
from afnet.signal.batch import blocks
from afnet.signal.masked import masked_mean, masked_quantiles

PERCENTILES = (10, 50, 90)
LEVELS = tuple(percentile / 100 for percentile in PERCENTILES)


class BeatConsistency(FeatureFamily):
    """The percentiles, over a record's beats, of each measure of `BeatMeasures`."""

    columns = tuple(column for name in MEASURES for column in percentile_names(f"{name}_", PERCENTILES))

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        by_name = strips.once(self.measures)
        measures = torch.stack([by_name[name] for name in MEASURES], 1)  # so that one sort serves them all
        percentiles = masked_quantiles(measures, strips.beats.valid[:, None].expand_as(measures), *LEVELS)
        return {self.columns: percentiles.flatten(1)}


class SignalQuality(FeatureFamily):
    """The size of the residual that remains when the median beat is subtracted at every beat.

    The RMS of the residual and of its slope is taken for each second, in units of the QRS height.
    """

    columns = (
        *percentile_names("residual_rms_", PERCENTILES),
        *percentile_names("residual_slope_", PERCENTILES),
        *("quiet_share", "typical_share"),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel, self.measures = CancelBeats(fs), BeatMeasures(fs)

    def forward(self, strips: Strips) -> Columns:
        cancelled, second = strips.once(self.cancel), round(self.cancel.rate)
        usable = blocks(cancelled.intact.float(), second).mean(2) > 0.9
        slope = cancelled.residual.diff(prepend=cancelled.residual[:, :1])
        residual_rms = rms(blocks(cancelled.residual * cancelled.intact, second))
        slope_rms = rms(blocks(slope * cancelled.intact, second))
        typical = strips.once(self.measures)["beat_likeness"] > 0.8
        return {
            **percentile_columns("residual_rms_", residual_rms, usable, PERCENTILES),
            **percentile_columns("residual_slope_", slope_rms, usable, PERCENTILES),
            "quiet_share": masked_mean((residual_rms < 0.1).float(), usable),
            "typical_share": masked_mean(typical.float(), strips.beats.valid),
        }
