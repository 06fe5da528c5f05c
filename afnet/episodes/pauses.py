"""Find the pauses of a long recording, by examining the waveform wherever 3 s pass without a beat."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from afnet.beats.series import Beats
from afnet.episodes.scoring.interval_scores import IntervalScores
from afnet.findings.pauses import AFTER_BEAT, BEFORE_BEAT, LONGEST_PAUSE, PAUSE_SECONDS, Gap, Pauses
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import Source
from afnet.metrics import spans
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.repair import Repair

FLANK_SECONDS = 6.0  # the beats within this time of a gap set the amplitude and the noise to compare with
BATCH_SAMPLES = 300_000

NO_WAVEFORM = "beats alone cannot tell a pause from missed beats"
DOUBTS = {
    Gap.CONFIRMED: "",
    Gap.FLAT: "the line is flat, as a loose electrode also makes it",
    Gap.NOISY: "noise could hide beats",
    Gap.SWINGING: "the baseline swings, as it does while an overloaded amplifier recovers",
    Gap.SMALL_BEATS: "small, sharp waves in it may be beats",
    Gap.SMOOTH: "the line is smoother than the baseline, as a gap that was filled in is",
    Gap.TOO_LONG: "it is too long to tell from a loose electrode",
    Gap.ONE_SIDED: "the ECG is readable on only one side of it",
}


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


class _Candidate(NamedTuple):
    """The time from `start` to `end` without a beat, and the readable beats just before and after it."""

    start: float
    end: float
    before: np.ndarray
    after: np.ndarray
    is_interval: bool


def find_pauses(
    scores: IntervalScores, sources: Sequence[Source], ventricular: np.ndarray, device: torch.device
) -> list[Pause]:
    """The pauses, without the gaps that are clearly a loss of signal. One lead suffices to confirm one.

    Fibrillation has no beats either, so a gap that lies mostly in the spans `ventricular` is no pause.
    """
    candidates = _candidates(scores, ventricular)
    if not sources:
        return [
            Pause(round(gap.start, 3), round(gap.end, 3), NO_WAVEFORM)
            for gap in candidates
            if gap.is_interval and gap.end - gap.start <= LONGEST_PAUSE
        ]
    by_lead = [_kinds(source, candidates, device) for source in sources]
    best = (
        min(kinds, key=lambda k: (k != Gap.CONFIRMED, k == Gap.LOST)) for kinds in zip(*by_lead, strict=True)
    )
    return [
        Pause(round(gap.start, 3), round(gap.end, 3), DOUBTS[kind])
        for gap, kind in zip(candidates, best, strict=True)
        if kind != Gap.LOST
    ]


def _candidates(scores: IntervalScores, ventricular: np.ndarray) -> list[_Candidate]:
    beats, candidates = scores.beats, []
    readable_ends = beats.times[1:][scores.readable]
    edges = np.r_[0, beats.times, beats.seconds]
    gaps = np.flatnonzero(np.diff(edges).round(3) >= PAUSE_SECONDS)
    bounds = np.column_stack([edges[gaps], edges[gaps + 1]])
    for gap in gaps[spans.time_within(ventricular, bounds) < spans.lengths(bounds) / 2].tolist():
        start, end = edges[gap : gap + 2].tolist()
        marks = np.searchsorted(
            readable_ends, [start - FLANK_SECONDS, start, end, end + FLANK_SECONDS], "right"
        )
        before, after = (readable_ends[a:b] for a, b in marks.reshape(2, 2))
        is_interval = 0 < gap < len(beats.times) and (beats.joined[gap - 1] or end - start > LONGEST_RR)
        if len(before) or len(after):
            candidates.append(_Candidate(start, end, before, after, is_interval))
    return candidates


def _kinds(source: Source, candidates: Sequence[_Candidate], device: torch.device) -> list[Gap]:
    """What one lead shows in each gap."""
    repair, classify = Repair(source.fs), Pauses(source.fs).to(device)

    def kinds_of(signals: Sequence[np.ndarray], positions: Sequence[np.ndarray]) -> np.ndarray:
        with torch.inference_mode():
            beats = Beats.from_arrays(positions, source.fs, device)
            return classify(repair(*pad(signals, device)), beats).cpu().numpy()

    kinds = []
    rows = max(int(BATCH_SAMPLES / source.fs / (LONGEST_PAUSE + 2 * FLANK_SECONDS)), 1)
    for first in range(0, len(candidates), rows):
        batch = candidates[first : first + rows]
        signals, positions, stretches, are_missing = zip(
            *(_excerpt(source, gap) for gap in batch), strict=True
        )
        found = run_single_batch(partial(kinds_of, signals, positions), device)
        for gap, row, stretch, is_missing in zip(batch, found, stretches, are_missing, strict=True):
            kind = Gap.LOST if is_missing or row[stretch] == Gap.SHORT else Gap(row[stretch])
            is_long = kind == Gap.ONE_SIDED and gap.end - gap.start > LONGEST_PAUSE
            kinds.append(Gap.TOO_LONG if is_long else kind)
    return kinds


def _excerpt(source: Source, gap: _Candidate) -> tuple[np.ndarray, np.ndarray, int, bool]:
    """The samples around a gap, their beats, the gap's stretch among them, and whether it lacks samples.

    Of a long gap, only the part next to the readable beats is read.
    """
    is_long = gap.end - gap.start > LONGEST_PAUSE
    has_before, has_after = len(gap.before) > 0, len(gap.after) > 0 and not (is_long and len(gap.before))
    start = gap.start if has_before else max(gap.start, gap.end - LONGEST_PAUSE)
    end = min(gap.end, start + LONGEST_PAUSE)
    before = np.unique(np.r_[gap.before, start]) if has_before else np.empty(0)
    after = np.r_[end, gap.after] if has_after else np.empty(0)
    first = max(math.floor((start - (FLANK_SECONDS + 1) * has_before) * source.fs), 0)
    signal = source.read(first, math.ceil((end + (FLANK_SECONDS + 1) * has_after) * source.fs) + 1)
    # Rounding outwards keeps a gap of just 3 s from falling short.
    positions = np.r_[np.floor(before * source.fs), np.ceil(after * source.fs)].astype(int) - first
    inside = slice(*(round(time * source.fs) - first for time in (start + AFTER_BEAT, end - BEFORE_BEAT)))
    return signal, positions, len(before), np.isnan(signal[inside]).sum() > 0.1 * source.fs
