"""The Pan-Tompkins beat detector, with either of two first filters."""

import numpy as np
import torch
from torch import nn

from afnet.beats.peaks import PlaceBeats, envelope_stride, gaps_to_kept, local_level, separated_peaks
from afnet.beats.series import Beats
from afnet.signal.batch import blocks, shifted, take
from afnet.signal.filter_design import butterworth_taps, derivative_of, mexican_hat_taps, moving_average_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.masked import rolling_quantile
from afnet.signal.repair import RepairedSignal


class PanTompkinsDetector(nn.Module):
    """Band-pass 5-15 Hz, difference, square, integrate over 150 ms, threshold, search back.

    After Pan and Tompkins (1985), with these departures, which remove its loop over beats:

    - The threshold is 0.3 of the median of the nearby 2 s maxima, not a running average of past peaks.
    - Search-back, at half the threshold, takes the highest peak of each gap over 1.5 median intervals.
    - Of two peaks within 250 ms the larger stays; there is no slope test for T waves.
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
        found = valid & (strength > self.THRESHOLD)

        before, after = gaps_to_kept(position, found)
        usual = rolling_quantile(before, found & ~before.isnan(), 8)
        overlooked = valid & ~found & (strength > self.THRESHOLD / 2) & (before + after > 1.5 * usual)
        strength = torch.where(overlooked, strength, 0)
        highest = (strength > shifted(strength, 1)) & (strength >= shifted(strength, -1))
        return self.place(signal, position * self.stride, found | highest)


class SombreroDetector(PanTompkinsDetector):
    """Pan-Tompkins behind a Mexican hat (sigma 16 ms, +-80 ms) that is run forward and backward."""

    @staticmethod
    def first_filter(fs: float) -> np.ndarray:
        hat = mexican_hat_taps(0.016, fs, 0.08)
        return np.convolve(hat, hat)
