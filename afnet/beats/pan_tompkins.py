"""The Pan-Tompkins beat detector, with a band-pass or a Mexican hat as its first filter."""

import numpy as np
import torch
from torch import nn

from afnet.beats.peaks import PlaceBeats, distances_to_selected, envelope_stride, local_level, separated_peaks
from afnet.beats.series import Beats
from afnet.signal.batch import blocks, shifted, take
from afnet.signal.filter_design import butterworth_taps, derivative_of, mexican_hat_taps, moving_average_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import RepairedSignal


class PanTompkinsDetector(nn.Module):
    """Band-pass 5-15 Hz, differentiate, square, integrate over 150 ms, threshold, and search back.

    The method comes from Pan and Tompkins (1985), "A real-time QRS detection algorithm", IEEE Trans. Biomed.
    Eng. 32(3), 230-236. These departures remove its loop over beats:

    - The threshold is 0.3 of the median of the nearby 2 s maxima, not a running average of past peaks.
    - Search-back, at half the threshold, takes the highest peak of each gap over 1.5 median intervals.
    - Of two peaks within 250 ms, the larger is kept. There is no slope test for T waves.
    """

    THRESHOLD = 0.3

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.stride = envelope_stride(fs)
        self.rate = fs / self.stride
        self.slope = ShortFilter(derivative_of(self.first_filter(fs)), self.stride)
        self.integrate = ShortFilter(moving_average_taps(round(0.075 * self.rate)))
        # The integral is flat-topped; a second, shorter pass moves its peak to the complex's centre.
        self.centre = ShortFilter(moving_average_taps(round(0.04 * self.rate)))
        self.place = PlaceBeats(fs)

    @staticmethod
    def first_filter(fs: float) -> np.ndarray:
        return butterworth_taps(5, 15, fs, 0.3, order=2)

    def forward(self, signal: RepairedSignal) -> Beats:
        slope = signal.zero_damage(self.slope(signal.ecg), self.stride)
        envelope = self.centre(self.integrate(slope.square()))
        valid, position, height = separated_peaks(envelope, round(0.25 * self.rate))
        block = round(2 * self.rate)
        strength = height / take(local_level(blocks(envelope, block), 4), position // block)
        detected = valid & (strength > self.THRESHOLD)

        before, after = distances_to_selected(position, detected)
        median_rr = rolling_quantile(before, detected & ~before.isnan(), 8)
        search_back = valid & ~detected & (strength > self.THRESHOLD / 2) & (before + after > 1.5 * median_rr)
        strength = torch.where(search_back, strength, 0)
        highest = (strength > shifted(strength, 1)) & (strength >= shifted(strength, -1))
        return self.place(signal, position * self.stride, detected | highest)


class SombreroDetector(PanTompkinsDetector):
    """Pan-Tompkins whose first filter is a Mexican hat (sigma 16 ms, +-80 ms), run forward and backward.

    Hasna and Potolea use this filter in "Robust Feature Extraction from Noisy ECG for Atrial Fibrillation
    Detection".
    """

    @staticmethod
    def first_filter(fs: float) -> np.ndarray:
        hat = mexican_hat_taps(0.016, fs, 0.08)
        return np.convolve(hat, hat)
