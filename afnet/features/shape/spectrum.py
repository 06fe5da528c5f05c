"""Band powers and energy ratios, all from one spectrum of the filtered signal."""

from itertools import pairwise

import numpy as np
import torch

from afnet.features.family import Columns, FeatureFamily, Strips
from afnet.features.stages.band_pass import BandPassStage
from afnet.signal.batch import blocks
from afnet.signal.filter_design import butterworth_gain
from afnet.signal.filters import constant

BAND_EDGES = (0.1, 6, 12, 20, 30)
RATIO_BANDS = ((1, 6), (1, 10), (8, 20), (12, 25), (1, 8))
FRAME = 1024
POWERS = tuple(f"power_{int(low)}_{high}" for low, high in pairwise(BAND_EDGES))
RATIOS = tuple(f"ratio_{low}_{high}" for low, high in RATIO_BANDS)


class Spectrum(FeatureFamily):
    """Band powers in mV² and energy ratios of the 1-25 Hz signal, from the boosting-and-stacking paper.

    Departures from the paper:

    - The periodogram is summed over frames of about 10 s (1024 samples at about 100 Hz), since one transform
      of the padded record would depend on its batch.
    - A ratio weights that spectrum by its Butterworth filter's response instead of filtering again.
    """

    columns = (*POWERS, *RATIOS)

    def __init__(self, fs: float) -> None:
        super().__init__(fs)
        self.filtered = BandPassStage(fs)
        self.stride = max(1, int(fs // 100))
        hz = np.fft.rfftfreq(FRAME, self.stride / fs)
        bands = [(hz >= low) & (hz < high) for low, high in pairwise(BAND_EDGES)]
        ratios = [butterworth_gain(hz, low, high, fs) ** 2 for low, high in RATIO_BANDS]
        one_sided = np.where((hz == 0) | (hz == hz[-1]), 1, 2) / FRAME
        self.weights = constant((np.stack([*bands, *ratios, np.ones_like(hz)]) * one_sided).T)

    def forward(self, strips: Strips) -> Columns:
        spectra = torch.fft.rfft(blocks(strips.once(self.filtered)[:, :: self.stride], FRAME))
        power = torch.view_as_real(spectra).square().double().sum(1)
        energy = (power[..., 0] + power[..., 1]) @ self.weights.double()
        in_bands, after_filters, total = energy[:, : len(POWERS)], energy[:, len(POWERS) : -1], energy[:, -1:]
        samples = (strips.signal.lengths[:, None] + self.stride - 1) // self.stride
        return {POWERS: in_bands / samples, RATIOS: after_filters / total}
