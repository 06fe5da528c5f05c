"""Tell a pause of the heart from a loss of signal, by the waveform between two beats."""

from enum import IntEnum

import numpy as np
import torch
from torch import Tensor, nn

from afnet.beats.series import Beats
from afnet.beats.timing import samples_under, samples_within
from afnet.findings.between_beats import BetweenBeats
from afnet.findings.filled_gaps import FILLED, FilledGaps
from afnet.signal.batch import steps, take
from afnet.signal.filter_design import gaussian_taps
from afnet.signal.filters import ShortFilter
from afnet.signal.repair import RepairedSignal

PAUSE_SECONDS = 3
LONGEST_PAUSE = 30  # seconds; a longer gap is far more likely to be a detached electrode
AFTER_BEAT, BEFORE_BEAT = 0.7, 0.45  # seconds that the T wave and the next P wave take, once filtered
MOST_MISSING_BLOCKS = 2

# Amplitudes as shares of the QRS complexes nearby. P waves and flutter waves stay under QUIET.
QUIET, LOUD, SWING = 0.3, 0.6, 0.4
FAINTEST_BEAT, PEAK_OVER_NOISE = 0.02, 9.0
SUSPICIOUSLY_SMOOTH = 0.5  # of the baseline's noise
WAVES, EDGES = (0.01, 0.04), (0.006, 0.012)  # Gaussian widths in seconds, for any wave and for QRS slopes


class Gap(IntEnum):
    """What a stretch without a beat is. The kinds from `FLAT` on may be either a pause or a lost signal."""

    SHORT = 0
    CONFIRMED = 1
    LOST = 2
    FLAT = 3
    NOISY = 4
    SWINGING = 5
    SMALL_BEATS = 6
    SMOOTH = 7
    TOO_LONG = 8
    ONE_SIDED = 9


class Pauses(nn.Module):
    """Returns int64 (batch, slots + 1): the `Gap` of each stretch of `BetweenBeats`.

    A confirmed pause lasts 3 to 30 s between two beats, and has a quiet baseline with the usual noise. No
    result depends on the gain or the polarity.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.shortest = samples_under(1000 * PAUSE_SECONDS, fs) + 1
        self.longest = samples_within(1000 * LONGEST_PAUSE, fs)
        self.waves, self.edges = (ShortFilter(_band_taps(*band, fs)) for band in (WAVES, EDGES))
        self.filled_gaps = FilledGaps(fs)

    def forward(self, signal: RepairedSignal, beats: Beats) -> Tensor:
        stretches = BetweenBeats(signal, beats)

        def inside(x: Tensor) -> Tensor:
            return stretches.total(x, AFTER_BEAT, BEFORE_BEAT)

        def stretch_mean(x: Tensor) -> Tensor:
            return take((inside(x) / inside(torch.ones_like(x)).clamp(min=1)).float(), stretches.of_block)

        def over_qrs(x: Tensor) -> Tensor:
            return x / stretches.typical(stretches.around_beats(x, 0.1, 0.1).amax(2))

        waves = over_qrs(stretches.in_blocks(self.waves(signal.ecg).abs()).amax(2))
        edges, ecg = stretches.in_blocks(self.edges(signal.ecg).abs()), stretches.in_blocks(signal.ecg)
        sharpest, level = edges.amax(2), ecg.mean(2)
        is_sharp = (over_qrs(sharpest) > FAINTEST_BEAT) & (
            sharpest > PEAK_OVER_NOISE * stretch_mean(edges.mean(2))
        )
        highest, lowest = (stretches.around_beats(x, 0.2, 0.2) for x in (ecg.amax(2), ecg.amin(2)))
        swing = (level - stretch_mean(level)).abs() / stretches.typical(highest.amax(2) - lowest.amin(2))
        noise = self.filled_gaps.relative_noise(signal, stretches)
        is_loud = ~(waves < LOUD) | (signal.spiked & (over_qrs(signal.steepest) > LOUD))
        is_flat = inside(~signal.intact & ~signal.spiked) > MOST_MISSING_BLOCKS
        is_filled = stretches.total(noise < FILLED, 0.4, 0.4) > 0
        samples, number = stretches.stops - stretches.starts, steps(stretches.starts)

        first_that_holds = {
            Gap.SHORT: samples < self.shortest,
            Gap.LOST: (inside(is_loud) > 0) | is_filled | (is_flat & (inside(noise.isnan()) == 0)),
            # A live baseline is flat only with a coarse ADC, and then the other beats have no noise either.
            Gap.FLAT: is_flat,
            Gap.NOISY: inside(waves > QUIET) > 0,
            Gap.SWINGING: inside(swing > SWING) > 0,
            Gap.SMALL_BEATS: inside(is_sharp | signal.spiked) > 0,
            Gap.SMOOTH: inside(noise < SUSPICIOUSLY_SMOOTH) > 0,
            Gap.TOO_LONG: samples > self.longest,
            Gap.ONE_SIDED: (number == 0) | (number >= beats.count[:, None]),
        }
        kinds = torch.full_like(samples, int(Gap.CONFIRMED))
        for kind, holds in reversed(first_that_holds.items()):
            kinds = torch.where(holds, int(kind), kinds)
        return kinds


def _band_taps(narrow: float, wide: float, fs: float) -> np.ndarray:
    """A band-pass: the difference of two Gaussians, whose widths are in seconds."""
    fine, coarse = gaussian_taps(narrow, fs), gaussian_taps(wide, fs)
    return np.pad(fine, (len(coarse) - len(fine)) // 2) - coarse
