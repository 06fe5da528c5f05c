"""Atrial activity: the spectrum that is left once QRS complexes and T waves are removed."""

from itertools import pairwise

import numpy as np
import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.shape.waveform import CancelBeats
from afnet.signal.batch import blocks
from afnet.signal.filters import constant
from afnet.signal.masked import masked_median

FRAME = 256
EDGES = (1, 3, 5, 7, 10, 15, 25, 40)
FIBRILLATION_HZ = (3.5, 10)
BAND_SHARES = tuple(f"atrial_share_{low}_{high}" for low, high in pairwise(EDGES))


class AtrialActivity(FeatureFamily):
    """Band powers of the residual's slope, and the power, peak and entropy of its f-wave band.

    The spectrum is the median over frames of 2.6 s, so that a burst of noise does not affect it.
    """

    columns = (*BAND_SHARES, "atrial_power", "atrial_peak_hz", "atrial_peak_share", "atrial_entropy")

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.cancel = CancelBeats(fs)
        hz = np.fft.rfftfreq(FRAME, 1 / self.cancel.rate)
        self.window = constant(np.hanning(FRAME))
        self.bands = constant(np.stack([(hz >= low) & (hz < high) for low, high in pairwise(EDGES)], 1))
        self.first, self.last = np.searchsorted(hz, FIBRILLATION_HZ).tolist()

    def forward(self, strips: Strips) -> Columns:
        cancelled = strips.once(self.cancel)
        # Mask the QRS complexes, because their residue after cancellation is larger than any f-wave.
        away_from_qrs = ((cancelled.to_beat - 0.05) / 0.04).clamp(0, 1)
        framed = blocks(cancelled.residual.diff(prepend=cancelled.residual[:, :1]) * away_from_qrs, FRAME)
        power = torch.view_as_real(torch.fft.rfft(framed * self.window)).square().sum(3).transpose(1, 2)
        usable = blocks(cancelled.intact.float(), FRAME).mean(2) > 0.9
        spectrum = masked_median(power, usable[:, None].expand_as(power))
        bands = (spectrum[..., None] * self.bands).sum(1)
        atrial = spectrum[:, self.first : self.last]
        share = atrial / atrial.sum(1, keepdim=True)
        highest, index = share.max(1)
        peak_hz = torch.where(highest.isnan(), torch.nan, (index + self.first) * (self.cancel.rate / FRAME))
        return {
            BAND_SHARES: bands / bands.sum(1, keepdim=True),
            "atrial_power": (atrial.sum(1) / FRAME).log(),
            "atrial_peak_hz": peak_hz,
            "atrial_peak_share": highest,
            "atrial_entropy": -(share * (share + 1e-12).log2()).sum(1),
        }
