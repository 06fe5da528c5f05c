"""The 1-25 Hz signal that the statistical, spectral, QRS and noise features start from."""

from torch import Tensor

from afnet.features.family import Strips
from afnet.signal.batch import zero_padding
from afnet.signal.filters import BandPass


class BandPassStage(BandPass):
    """The band-passed signal as (batch, samples), which is zero past each record's end."""

    def __init__(self, fs: float) -> None:
        super().__init__(1, 25, fs)

    def forward(self, strips: Strips) -> Tensor:  # type: ignore[override]
        return zero_padding(super().forward(strips.signal.ecg), strips.signal.lengths)
