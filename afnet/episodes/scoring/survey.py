"""The beat types and ventricular rhythms of one lead, gathered during the scan that scores its intervals."""

import functools

import numpy as np
import torch

from afnet.beats.beat_types.network import TYPES
from afnet.beats.chunks import MARGIN_SECONDS, BeatArrays
from afnet.beats.ventricular.detector import VentricularRhythms
from afnet.beats.ventricular.waveform import CELL, RATE
from afnet.features.family import Strips
from afnet.features.stages.beat_types import TypeBeats
from afnet.io.recording import Source

CELL_SECONDS = CELL / RATE


@functools.lru_cache(maxsize=16)
def _stages(fs: float, device: torch.device) -> tuple[TypeBeats, VentricularRhythms]:
    return TypeBeats(fs).to(device), VentricularRhythms(fs).to(device)


class Survey:
    """Pass one to a scorer with its lead. The types are those that the model read, if it reads any.

    Attributes:
        cells: bool (2, cells), for each `CELL_SECONDS` of the lead: whether its rhythm is ventricular, and
            whether that rhythm is flutter or fibrillation.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.cells = np.zeros((2, int(source.seconds / CELL_SECONDS) + 1), bool)
        self._types = [np.empty((0, len(TYPES)), np.float16)]

    @property
    def types(self) -> np.ndarray:
        """(beats, 3), each beat's probabilities of N, S and V."""
        return np.concatenate(self._types)

    def examine(self, strips: Strips, start: int, stop: int) -> BeatArrays:
        """Note the cells of the chunk from sample `start` to `stop`. Returns the values of its beats' slots.

        Threads may examine several chunks at once, because each cell is written by one chunk alone.
        """
        signal, beats = strips.unconditioned_signal, strips.beats
        type_beats, find_rhythms = _stages(signal.fs, signal.ecg.device)
        types = strips.once(type_beats)
        found = find_rhythms(signal, beats, types)
        cells = torch.cat([found.ventricular, found.fibrillation]).cpu().numpy()

        fs, margin = self.source.fs, round(MARGIN_SECONDS * self.source.fs)
        own = start + margin * (start > 0), stop - margin * (stop < self.source.samples)
        first, last = (round(sample / fs / CELL_SECONDS) for sample in own)
        middles = (np.arange(first, last) + 0.5) * CELL_SECONDS - start / fs
        self.cells[:, first:last] = cells[:, (middles * beats.fs / find_rhythms.cell_samples).astype(int)]
        return [types[0].cpu().numpy().astype(np.float16)]

    def keep(self, types: np.ndarray) -> None:
        """Add the values of the next beats, once the overlap of their chunk has been removed."""
        self._types.append(types)
