"""The spans of ventricular rhythm in a signal of any length."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from afnet.acceleration.selection import fastest
from afnet.beats.beat_types.typer import DETECTOR, BeatTyper
from afnet.beats.catalog import build_detector
from afnet.beats.chunks import CHUNK_SECONDS, MARGIN_SECONDS
from afnet.beats.classification import one_signal
from afnet.beats.ventricular.detector import VentricularCells, VentricularRhythms
from afnet.beats.ventricular.network import Weights
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.devices import resolve_device
from afnet.signal.repair import Repair
from afnet.signal.sampling_rate import check_sampling_rate
from afnet.signal.workers import CHUNK_WORKERS, parallel_map

LONGEST_BREAK_CELLS = 4  # Spans that are a second apart or less are one span.
SHORTEST_FIBRILLATION_CELLS = 12  # 3 s


class VentricularSpan(NamedTuple):
    """The samples from `start` up to `stop`. `kind` is "vf" if they hold flutter or fibrillation, or "vt"."""

    start: int
    stop: int
    kind: str


class VentricularPipeline(nn.Module):
    """Repair, beat detection, beat types and `VentricularRhythms`, for (batch, samples) and their lengths."""

    def __init__(self, fs: float, weights: Weights | None = None) -> None:
        super().__init__()
        self.repair, self.detect, self.classify = Repair(fs), build_detector(DETECTOR, fs), BeatTyper(fs)
        self.rhythms = VentricularRhythms(fs, weights)

    def forward(self, ecg: Tensor, lengths: Tensor) -> VentricularCells:
        signal = self.repair(ecg, lengths)
        beats = self.detect(signal)
        return self.rhythms(signal, beats, self.classify(signal, beats))


@functools.lru_cache(maxsize=16)
def _pipeline(fs: float, device: torch.device) -> VentricularPipeline:
    return VentricularPipeline(fs).to(device)


def spans_of_cells(
    ventricular: np.ndarray, fibrillation: np.ndarray, cell_samples: float, samples: int
) -> list[VentricularSpan]:
    """The spans of one row of `VentricularCells`, for a signal of this many samples."""
    cells, spans = np.flatnonzero(ventricular), []
    for group in np.split(cells, np.flatnonzero(np.diff(cells) > LONGEST_BREAK_CELLS + 1) + 1):
        if len(group):
            start, stop = round(group[0] * cell_samples), min(round((group[-1] + 1) * cell_samples), samples)
            kind = "vf" if fibrillation[group].sum() >= SHORTEST_FIBRILLATION_CELLS else "vt"
            spans.append(VentricularSpan(start, stop, kind))
    return spans


def ventricular_spans(
    read: Callable[[int, int], np.ndarray], samples: int, fs: float, *, device: str = "auto"
) -> list[VentricularSpan]:
    """The spans of one lead, in order. `read(start, stop)` returns those samples, with NaN in gaps.

    The lead is read in overlapping chunks, in the caller's thread. Each chunk starts on the grid of cells.
    """
    fs, torch_device = check_sampling_rate(fs), resolve_device(device)
    pipeline = fastest(_pipeline(fs, torch_device), DETECTOR, torch_device, samples / fs)
    cell_samples = pipeline.rhythms.cell_samples
    hop, margin = (round(seconds * fs / cell_samples) for seconds in (CHUNK_SECONDS, MARGIN_SECONDS))

    def read_chunk(first: int) -> tuple[int, np.ndarray]:
        before = min(margin, first)
        start, stop = (round(cell * cell_samples) for cell in (first - before, first + hop + margin))
        return before, read(start, min(stop, samples))

    def cells_of(chunk: tuple[int, np.ndarray]) -> np.ndarray:
        before, ecg = chunk

        def work() -> np.ndarray:
            with torch.inference_mode():
                cells = pipeline(*pad([one_signal(ecg)], torch_device))
                return torch.cat([cells.ventricular, cells.fibrillation]).cpu().numpy()

        return run_single_batch(work, torch_device)[:, before : before + hop]

    firsts = range(0, max(int(samples / cell_samples), 1), hop)
    chunks = parallel_map(cells_of, map(read_chunk, track(firsts, "Chunks")), torch_device, CHUNK_WORKERS)
    ventricular, fibrillation = np.concatenate(list(chunks), 1)
    return spans_of_cells(ventricular, fibrillation, cell_samples, samples)
