"""How alike a record's beats are, and how quiet it is between them."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.shape.beat_measures import MEASURES, BeatMeasures
from afnet.features.shape.waveform import CancelBeats
from afnet.signal.batch import blocks
from afnet.signal.masked import masked_mean, masked_quantiles

PERCENTILES = (10, 50, 90)
LEVELS = tuple(percentile / 100 for percentile in PERCENTILES)


class BeatConsistency(FeatureFamily):
    """Percentiles over beats of each of the per-beat measures."""

    columns = tuple(f"{name}_p{percentile}" for name in MEASURES for percentile in PERCENTILES)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.measures = BeatMeasures(fs)

    def forward(self, strips: Strips) -> Tensor:
        measures = torch.stack(list(strips.once(self.measures).values()), 1)
        return masked_quantiles(measures, strips.beats.valid[:, None].expand_as(measures), *LEVELS).flatten(1)


class SignalQuality(FeatureFamily):
    """Percentiles over seconds of the RMS of the residual and of its slope, as shares of the QRS height."""

    columns = (
        *(
            f"{name}_p{percentile}"
            for name in ("residual_rms", "residual_slope")
            for percentile in PERCENTILES
        ),
        *("quiet_share", "typical_share"),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel, self.measures = CancelBeats(fs), BeatMeasures(fs)

    def forward(self, strips: Strips) -> Tensor:
        cancelled, second = strips.once(self.cancel), round(self.cancel.rate)
        usable = blocks(cancelled.intact.float(), second).mean(2) > 0.9
        slope = cancelled.residual.diff(prepend=cancelled.residual[:, :1])
        sizes = [
            blocks((x * cancelled.intact).square(), second).mean(2).sqrt()
            for x in (cancelled.residual, slope)
        ]
        typical = strips.once(self.measures)["beat_likeness"] > 0.8
        shares = [
            masked_mean((sizes[0] < 0.1).float(), usable),
            masked_mean(typical.float(), strips.beats.valid),
        ]
        return torch.cat([*(masked_quantiles(x, usable, *LEVELS) for x in sizes), torch.stack(shares, 1)], 1)
