"""Cut each beat's waveform on a grid that depends on neither the sampling rate nor the detector."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.peaks import envelope_stride
from afnet.beats.series import Beats
from afnet.signal.batch import windows
from afnet.signal.filter_design import low_pass_taps
from afnet.signal.filters import ShortFilter, constant
from afnet.signal.repair import RepairedSignal


class Segment(NamedTuple):
    """A stretch around the centre of the QRS complex, in seconds, with its bandwidth and trend's degree."""

    start: float
    stop: float
    cutoff_hz: float
    trend: int


SEGMENTS = (
    Segment(-0.09, 0.105, 38, 0),  # the QRS complex
    Segment(-0.10, 0.40, 14, 1),  # the QRS complex and the T wave
    Segment(-0.32, -0.08, 20, 1),  # the P wave at any PR interval
    Segment(-0.22, -0.07, 22, 1),  # the P wave, clear of the previous T wave at most rates
)
QRS, QRS_T, P_LONG, P_SHORT = range(len(SEGMENTS))
POINTS = 16
REACH_SECONDS = 0.5
SLOPE_SECONDS = np.arange(-20, 21) * 0.008
CENTRING_SECONDS, CENTRING_STEPS = 0.045, 3
TINY = 1e-30


class BeatWaveforms(NamedTuple):
    """The waveforms of a batch's beats.

    Attributes:
        segments: (batch, slots, `SEGMENTS`, `POINTS`), in the signal's unit.
        shift: (batch, slots), the seconds from a beat's position to the centre of its QRS complex.
        widths: (batch, slots, 3), logarithms of three measures of the QRS complex's duration.
    """

    segments: Tensor
    shift: Tensor
    widths: Tensor


def interpolation_matrix(seconds: np.ndarray, cutoff_hz: float, rate: float, radius: int) -> np.ndarray:
    """The Lanczos weights that map the samples within `radius` of a beat to its values at `seconds`."""
    lag = (np.arange(-radius, radius + 1)[:, None] - seconds * rate) * min(1, 2 * cutoff_hz / rate)
    weights = np.sinc(lag) * np.sinc(lag / 3) * (np.abs(lag) < 3)
    return weights / weights.sum(0)


def segment_matrix(rate: float, radius: int, delay: float) -> np.ndarray:
    """The matrix that maps the samples around a beat to its detrended segments, `delay` samples later."""
    matrices = []
    for start, stop, cutoff_hz, trend in SEGMENTS:
        seconds = np.linspace(start, stop, POINTS)
        trends = np.vander(seconds, trend + 1)
        detrend = np.eye(POINTS) - trends @ np.linalg.pinv(trends)
        matrices.append(interpolation_matrix(seconds + delay / rate, cutoff_hz, rate, radius) @ detrend)
    return np.hstack(matrices)


class CutWaveforms(nn.Module):
    """Centre each beat on the energy of its slope, to a fraction of a sample, and cut its segments.

    A detector may mark the R wave of one beat and the S wave of the next. The centre of the energy moves
    smoothly with the shape, so beats of one shape line up and their RR intervals have little jitter.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.fs, self.stride = fs, envelope_stride(fs)
        self.rate = fs / self.stride
        self.radius, self.slope_radius = round(REACH_SECONDS * self.rate), round(0.22 * self.rate)
        self.low_pass = ShortFilter(low_pass_taps(31, 18, fs), self.stride)
        later, earlier = (
            interpolation_matrix(SLOPE_SECONDS + side, 38, self.rate, self.slope_radius)
            for side in (0.006, -0.006)
        )
        self.slope, self.slope_seconds = constant(later - earlier), constant(SLOPE_SECONDS)
        # The segments are a parabola in the delay, through delays of -0.5, 0 and 0.5 samples.
        early, centred, late = (segment_matrix(self.rate, self.radius, delay) for delay in (-0.5, 0, 0.5))
        self.parabola = constant(np.hstack([centred, late - early, 2 * (late + early - 2 * centred)]))

    def forward(self, signal: RepairedSignal, beats: Beats) -> BeatWaveforms:
        ecg, index = self.low_pass(signal.ecg), beats.positions // self.stride
        centre, widths = self._centres(_around(ecg, index, self.slope_radius) @ self.slope)
        whole = (centre * self.rate + 0.5).floor()
        delay = (centre * self.rate - whole)[..., None]
        terms = _around(ecg, index + whole.long(), self.radius) @ self.parabola
        value, slope, curvature = terms.split(len(SEGMENTS) * POINTS, 2)
        segments = (value + delay * (slope + delay * curvature)).unflatten(2, (len(SEGMENTS), POINTS))
        return BeatWaveforms(segments, centre - (beats.positions - index * self.stride) / self.fs, widths)

    def _centres(self, slope: Tensor) -> tuple[Tensor, Tensor]:
        """The centre in seconds, found by mean shift, and the widths around it."""
        size = slope.abs() / (slope.abs().amax(2, keepdim=True) + TINY) + 1e-4
        energy, centre = size.square(), torch.zeros_like(size[..., :1])
        for _ in range(CENTRING_STEPS):
            weight = energy * (-0.5 * ((self.slope_seconds - centre) / CENTRING_SECONDS).square()).exp()
            centre = (weight * self.slope_seconds).sum(2, keepdim=True) / weight.sum(2, keepdim=True)
        squared_lag = ((self.slope_seconds - centre) / CENTRING_SECONDS).square()
        taper = (-0.125 * squared_lag).exp()
        total = (energy * taper).sum(2)
        widths = [
            3 * (energy * taper * squared_lag).sum(2) / total + 0.01,
            (size * taper).sum(2).square() / total / 12,
            (energy.diff().square() * taper[..., 1:]).sum(2) / total * 4 + 0.01,
        ]
        return centre[..., 0], torch.stack(widths, 2).log()


def _around(ecg: Tensor, index: Tensor, radius: int) -> Tensor:
    """The samples around each beat, minus the first of them so that an offset costs no precision."""
    window = windows(ecg, index, radius, radius)
    return window - window[..., :1]
