"""One lead's beat types, QRS durations and ventricular rhythms, gathered by the scan that scores it."""

import functools

import numpy as np
import torch
from torch import nn

from afnet.beats.beat_types.network import TYPES
from afnet.beats.chunks import MARGIN_SECONDS, BeatArrays
from afnet.beats.series import Beats
from afnet.beats.ventricular.detector import VentricularRhythms
from afnet.beats.ventricular.waveform import CELL, RATE
from afnet.features.family import Strips
from afnet.features.stages.beat_types import TypeBeats
from afnet.findings.filled_gaps import FilledGaps
from afnet.findings.qrs_duration import QrsDuration
from afnet.io.recording import Source
from afnet.signal.repair import RepairedSignal

CELL_SECONDS = CELL / RATE


class SurveyStages(nn.Module):
    """The stages that follow a scorer's own, at its sampling rate."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.filled_gaps, self.type_beats = FilledGaps(fs), TypeBeats(fs)
        self.measure_qrs, self.find_rhythms = QrsDuration(fs), VentricularRhythms(fs)


@functools.lru_cache(maxsize=16)
def survey_stages(fs: float, device: torch.device) -> SurveyStages:
    return SurveyStages(fs).to(device)


class Survey:
    """Pass one to a scorer with its lead. The types are those that the model read, if it reads any.

    Attributes:
        cells: bool (2, cells), for each `CELL_SECONDS` of the lead: whether its rhythm is ventricular, and
            whether that rhythm is flutter or fibrillation.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.cells = np.zeros((2, int(source.seconds / CELL_SECONDS) + 1), bool)
        self._measures = [np.empty((0, len(TYPES) + 1), np.float16)]

    @functools.cached_property
    def measures(self) -> np.ndarray:
        """(beats, 4), after the scan: the probabilities of N, S and V, and the QRS duration in ms."""
        return np.concatenate(self._measures)

    def examine(
        self,
        stages: SurveyStages,
        strips: Strips,
        signal: RepairedSignal,
        beats: Beats,
        chunk: tuple[int, int],
    ) -> BeatArrays:
        """Note the cells of the chunk between these samples. Returns the measures of its beats' slots.

        `signal` and `beats` are those of `strips`, with the filled gaps marked. Threads may examine several
        chunks at once, because each cell is written by one chunk alone.
        """
        types, find_rhythms = strips.once(stages.type_beats), stages.find_rhythms
        found = find_rhythms(signal, beats, types)
        cells = torch.cat([found.ventricular, found.fibrillation]).cpu().numpy()

        (start, stop), fs = chunk, self.source.fs
        margin = round(MARGIN_SECONDS * fs)
        own = start + margin * (start > 0), stop - margin * (stop < self.source.samples)
        first, last = (round(sample / fs / CELL_SECONDS) for sample in own)
        middles = (np.arange(first, last) + 0.5) * CELL_SECONDS - start / fs
        self.cells[:, first:last] = cells[:, (middles * beats.fs / find_rhythms.cell_samples).astype(int)]
        qrs_ms = stages.measure_qrs(signal, beats, types, beats.valid)
        return [torch.cat([types[0], qrs_ms[0, :, None]], 1).cpu().numpy().astype(np.float16)]

    def keep(self, measures: np.ndarray) -> None:
        """Add the values of the next beats, once the overlap of their chunk has been removed."""
        self._measures.append(measures)
