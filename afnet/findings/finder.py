"""The findings of a batch of strips. Each finding is decided on its own."""

from typing import NamedTuple

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.beats.beat_types.typer import BeatTyper, TypedBeats
from afnet.beats.catalog import build_detector
from afnet.beats.series import Beats
from afnet.beats.ventricular.detector import VentricularRhythms
from afnet.beats.ventricular.spans import LONGEST_BREAK_CELLS
from afnet.findings import rates
from afnet.findings.af.locator import LocateAf, LocatedAf
from afnet.findings.ectopy import evident_premature_beats
from afnet.findings.filled_gaps import FilledGaps
from afnet.findings.pauses import Gap, Pauses
from afnet.findings.qrs_duration import QrsDuration, wide_qrs
from afnet.findings.stretches import Stretches, bridged, interval_runs, runs_of
from afnet.signal.batch import shifted, steps, take
from afnet.signal.repair import Repair, RepairedSignal

BEFORE_BEAT, AFTER_BEAT = 0.25, 0.4  # seconds: a premature beat's stretch holds its P wave and its T wave


class Rhythms(NamedTuple):
    """The findings that can rule out a normal rhythm.

    Attributes:
        ventricular: The stretches of VT, flutter or fibrillation.
        pauses: The confirmed pauses, each from the beat before it to the beat after it.
        located: The AF, and the intervals that are true ones outside any ventricular rhythm.
        has_signal: (batch, slots - 1), False for a long interval that is not a confirmed pause.
    """

    ventricular: Stretches
    pauses: Stretches
    located: LocatedAf
    has_signal: Tensor


class FindRhythms(nn.Module):
    """Returns `Rhythms`. Both the findings of a strip and the feature family `findings` come from here."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.gaps, self.filled = Pauses(fs), FilledGaps(fs)
        self.ventricular, self.locate = VentricularRhythms(fs), LocateAf()

    def forward(self, signal: RepairedSignal, beats: Beats, typed: TypedBeats) -> Rhythms:
        gaps = self.gaps(signal, beats)[:, 1:-1]
        signal, beats = self.filled.as_damage(signal, beats)
        cells = self.ventricular(signal, beats, typed.probabilities).ventricular
        cells = bridged(cells, LONGEST_BREAK_CELLS // 2)
        edges = (steps(F.pad(cells, (0, 1))).double() * self.ventricular.cell_samples).round().long()
        first, last = beats.positions[:, :-1], beats.positions[:, 1:]
        # Fibrillation has no beats, so a stretch of it is neither a pause nor an RR interval.
        outside = ~take(cells, self.ventricular.make_waveform.cell_of((first + last) // 2))
        is_pause = (gaps == int(Gap.CONFIRMED)) & outside
        return Rhythms(
            runs_of(cells, edges.minimum(signal.lengths[:, None])),
            Stretches(first, last, is_pause),
            self.locate(beats, typed, beats.joined & outside),
            is_pause | (gaps == int(Gap.SHORT)),
        )


class FindFindings(nn.Module):
    """Takes (batch, samples) and their lengths. Returns each finding's stretches, and the readable rows."""

    def __init__(self, fs: float, detector: str) -> None:
        super().__init__()
        self.fs, self.repair, self.detect = fs, Repair(fs), build_detector(detector, fs)
        self.typer, self.rhythms, self.qrs_duration = BeatTyper(fs), FindRhythms(fs), QrsDuration(fs)

    def forward(self, ecg: Tensor, lengths: Tensor) -> tuple[dict[str, Stretches], Tensor]:
        signal = self.repair(ecg, lengths)
        beats = self.detect(signal)
        typed = self.typer.typed_beats(signal, beats)
        ventricular, pauses, located, has_signal = self.rhythms(signal, beats, typed)
        usable = located.is_true & has_signal
        is_clear = _beats_between(usable, beats)
        pac, pvc = evident_premature_beats(signal, beats, typed.probabilities)
        wide = wide_qrs(self.qrs_duration(signal, beats, typed.probabilities, is_clear), usable)
        wide_runs = interval_runs(wide, beats)
        findings = {
            "ventricular_rhythm": ventricular,
            "af_in_part": located.af.only(located.other.valid.any(1, keepdim=True)),
            "pause": pauses,
            "pvc": self._around(pvc & is_clear, beats, lengths),
            "pac": self._around(pac & _beats_between(usable & ~located.in_af, beats), beats, lengths),
            "tachycardia": interval_runs(rates.tachycardia(beats, usable), beats),
            "bradycardia": interval_runs(rates.bradycardia(beats, usable), beats),
            "wide_qrs": wide_runs.only(wide_runs.samples >= rates.SHORTEST_SECONDS * self.fs),
        }
        return findings, (usable & shifted(usable, 1)).any(1)

    def _around(self, chosen: Tensor, beats: Beats, lengths: Tensor) -> Stretches:
        start = (beats.positions - round(BEFORE_BEAT * self.fs)).clamp(min=0)
        stop = torch.minimum(beats.positions + round(AFTER_BEAT * self.fs), lengths[:, None])
        return Stretches(start, stop, chosen)


def _beats_between(intervals: Tensor, beats: Beats) -> Tensor:
    """The beats with one of these intervals on each side. A row's first and last beat need only one."""
    before, after = F.pad(intervals, (1, 0)), F.pad(intervals, (0, 1))
    is_first, is_last = steps(before) == 0, ~shifted(beats.valid, -1)
    return (before | is_first) & (after | is_last) & (before | after)
