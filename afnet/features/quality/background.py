"""What goes on between the beats, second by second."""

import torch
from torch import Tensor

from afnet.features.family import FeatureFamily, Strips
from afnet.features.quality.consistency import LEVELS, PERCENTILES
from afnet.features.shape.waveform import CancelBeats
from afnet.features.stages.alignment import detrend, rms
from afnet.signal.batch import blocks
from afnet.signal.masked import masked_max, masked_mean, masked_quantiles

QUIET, LOUD = 0.06, 0.2
PAUSE_SECONDS = 1.2  # from the nearest beat


class Background(FeatureFamily):
    """Sizes are the RMS of the signal less its median beats and each second's own trend, in QRS heights.

    A long stretch without beats is a pause where it is quiet, and lost signal where it is loud. Its length
    counts from a strip's ends too, where no interval measures it.
    """

    columns = (
        *(f"background_p{percentile}" for percentile in PERCENTILES),
        *("background_quiet", "background_loud", "damaged_share"),
        *("farthest_from_beat", "beatless_share", "beatless_background", "silence"),
    )

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel = CancelBeats(fs)

    def forward(self, strips: Strips) -> Tensor:
        cancelled, second = strips.once(self.cancel), round(self.cancel.rate)
        usable = blocks(cancelled.intact.float(), second).mean(2) > 0.9
        size = rms(detrend(blocks(cancelled.residual, second)))
        to_beat = blocks(cancelled.to_beat * cancelled.intact, second).amax(2)
        beatless = usable & (to_beat > PAUSE_SECONDS)
        farthest, noise = masked_max(to_beat, usable), masked_mean(size, beatless)
        singles = [
            *(masked_mean(x.float(), usable) for x in (size < QUIET, size > LOUD)),
            (1 - strips.signal.intact_samples / strips.signal.lengths).float(),
            farthest,
            masked_mean(beatless.float(), usable),
            noise,
            farthest * (noise < LOUD),
        ]
        return torch.cat([masked_quantiles(size, usable, *LEVELS), torch.stack(singles, 1)], 1)
