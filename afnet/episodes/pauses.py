"""Find pauses, and tell a true pause of the heart from a loss of signal."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import Source

PAUSE_SECONDS = 3.0
LONGEST_PAUSE = 30.0  # seconds; a longer gap is far more likely to be a detached electrode
FLANK_SECONDS = 6.0  # the beats within this time of a gap set the amplitude to compare with
AFTER_BEAT, BEFORE_BEAT = 0.6, 0.35  # seconds that the T wave and the next P wave take

# Amplitudes as shares of the QRS complexes next to the gap. P waves and flutter waves stay under QUIET.
QUIET, LOUD = 0.3, 0.6
FAINTEST_BEAT, PEAK_OVER_NOISE = 0.02, 9.0
WAVES, EDGES = (0.01, 0.04), (0.006, 0.012)  # Gaussian widths in seconds, for any wave and for QRS slopes

CONFIRMED, LOST = "", "lost"
NO_WAVEFORM = "beats alone cannot tell a pause from missed beats"
FLAT = "the line is flat, as a loose electrode also makes it"
NOISY = "noise could hide beats"
SWINGING = "the baseline swings, as it does while an overloaded amplifier recovers"
SMALL_BEATS = "small, sharp waves in it may be beats"
ONE_SIDED = "the ECG is readable on only one side of it"
TOO_LONG = "it is too long to tell from a loose electrode"


@dataclass(frozen=True)
class Pause:
    """An interval of three seconds or more between two beats.

    Attributes:
        start_s: The time of the beat before the pause, in seconds from the recording's start.
        end_s: The time of the beat after the pause.
        doubt: Why this may be a loss of signal instead. It is empty if the waveform confirms the pause.
    """

    start_s: float
    end_s: float
    doubt: str = ""

    @property
    def duration_s(self) -> float:
        return round(self.end_s - self.start_s, 3)

    @property
    def confirmed(self) -> bool:
        return not self.doubt


def find_pauses(scores: IntervalScores, sources: Sequence[Source]) -> list[Pause]:
    """The pauses, without the gaps that are clearly a loss of signal. One lead suffices to confirm one."""
    beats, pauses = scores.beats, []
    readable_ends = beats.times[1:][scores.readable]
    edges = np.r_[0, beats.times, beats.seconds]
    for gap in np.flatnonzero(np.diff(edges).round(3) >= PAUSE_SECONDS).tolist():
        start, end = edges[gap : gap + 2].tolist()
        marks = np.searchsorted(
            readable_ends, [start - FLANK_SECONDS, start, end, end + FLANK_SECONDS], "right"
        )
        flanks = [readable_ends[a:b] for a, b in marks.reshape(2, 2) if b > a]
        if not flanks:
            continue
        if sources:
            doubts = [_doubt(source, start, end, flanks) for source in sources]
            doubt = min(doubts, key=lambda doubt: (doubt != CONFIRMED, doubt == LOST))
        else:
            is_interval = 0 < gap < len(beats.times) and (beats.joined[gap - 1] or end - start > LONGEST_RR)
            doubt = NO_WAVEFORM if is_interval and end - start <= LONGEST_PAUSE else LOST
        if doubt != LOST:
            pauses.append(Pause(round(start, 3), round(end, 3), doubt))
    return pauses


def _doubt(source: Source, start: float, end: float, flanks: Sequence[np.ndarray]) -> str:
    """`CONFIRMED`, `LOST`, or the reason why this lead cannot tell whether the gap is a pause.

    `flanks` holds the times of the readable beats on each side of the gap that has any.
    """

    def read(first: float, last: float) -> np.ndarray:
        return source.read(round(first * source.fs), round(last * source.fs)).astype(float)

    # In a long gap, only the stretch next to the readable beats is examined.
    first = start if flanks[0][0] <= start else max(start, end - LONGEST_PAUSE)
    inside = read(first + AFTER_BEAT, min(end, first + LONGEST_PAUSE) - BEFORE_BEAT)
    complexes = [read(time - 0.2, time + 0.2) for time in np.concatenate(flanks)]
    complexes = [beat for beat in complexes if len(beat) > 0.3 * source.fs and np.isfinite(beat).all()]
    known = np.isfinite(inside)
    if not complexes or known.sum() < max(len(inside) - 0.1 * source.fs, source.fs):
        return LOST
    inside = inside[known]

    waves, edges = (
        np.median([_band_magnitude(beat, source.fs, *band).max() for beat in complexes])
        for band in (WAVES, EDGES)
    )
    amplitude, sharp = (
        _band_magnitude(inside, source.fs, *WAVES).max(),
        _band_magnitude(inside, source.fs, *EDGES),
    )
    if not amplitude < LOUD * waves:
        return LOST
    if _is_flat(inside, source.fs):
        # A live baseline is flat only with a coarse ADC, and then it is flat between other beats too.
        coarse = np.mean([(np.diff(beat) == 0).mean() for beat in complexes]) > 0.3
        at_baseline = abs(np.median(inside) - np.median(np.concatenate(complexes))) < waves
        return FLAT if coarse and at_baseline else LOST
    if amplitude > QUIET * waves:
        return NOISY
    if np.ptp(inside) > LOUD * np.median([np.ptp(beat) for beat in complexes]):
        return SWINGING
    if sharp.max() > max(FAINTEST_BEAT * edges, PEAK_OVER_NOISE * np.median(sharp)):
        return SMALL_BEATS
    return TOO_LONG if end - start > LONGEST_PAUSE else CONFIRMED if len(flanks) == 2 else ONE_SIDED


def _band_magnitude(signal: np.ndarray, fs: float, narrow: float, wide: float) -> np.ndarray:
    """The magnitude of a difference-of-Gaussians band-pass filter's output, without its edge samples."""
    time = np.arange(-round(3 * wide * fs), round(3 * wide * fs) + 1) / fs
    fine, coarse = (np.exp(-0.5 * (time / width) ** 2) for width in (narrow, wide))
    return np.abs(np.convolve(signal, fine / fine.sum() - coarse / coarse.sum(), "valid"))


def _is_flat(signal: np.ndarray, fs: float) -> bool:
    """Whether the signal is constant for a second or more."""
    changes = np.flatnonzero(np.r_[True, np.diff(signal) != 0, True])
    return bool(np.diff(changes).max() >= fs)
