"""Go through a long waveform a chunk at a time, and keep only a few numbers for each beat."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from afnet.beats.detection import CHUNK_SECONDS, MARGIN_SECONDS, chunk_spans, seam
from afnet.beats.series import Beats
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import Source
from afnet.output.progress import track
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch
from afnet.signal.workers import CHUNK_WORKERS, parallel_map

CHUNK_SAMPLES = 500_000

Measure = Callable[[torch.Tensor, torch.Tensor], tuple[Beats, torch.Tensor]]
"""From a padded ECG and its lengths to its beats, and (batch, slots - 1, columns) for their intervals."""


class BeatBlock(NamedTuple):
    """An entry for each beat: its time, and of the interval that it ends, its length and its measures.

    The length is NaN across damage, and across more time than a heart can pause.
    """

    times: np.ndarray
    rr: np.ndarray
    measures: np.ndarray


def scan(source: Source, measure: Measure, device: torch.device) -> Iterator[BeatBlock]:
    """The recording's beats, a block after another."""
    before = np.nan
    for samples, joined, measures in _without_overlap(source, measure, device):
        times = samples / source.fs
        rr = np.diff(times, prepend=before)
        before = times[-1] if len(times) else before
        yield BeatBlock(times, np.where(joined & (rr > 0) & (rr <= LONGEST_RR), rr, np.nan), measures)


def _without_overlap(source: Source, measure: Measure, device: torch.device) -> Iterator[list[np.ndarray]]:
    seconds = np.clip(CHUNK_SAMPLES / source.fs, 3 * MARGIN_SECONDS, CHUNK_SECONDS)
    spans = track(list(chunk_spans(source.samples, source.fs, seconds)), "Chunks")

    def scanned(read: tuple[int, np.ndarray]) -> tuple[int, list[np.ndarray]]:
        start, ecg = read
        samples, *others = run_single_batch(partial(_scan_chunk, ecg, source.fs, measure, device), device)
        return start, [samples + start, *others]

    held: list[np.ndarray] = []
    for start, chunk in parallel_map(
        scanned, ((a, source.read(a, b)) for a, b in spans), device, CHUNK_WORKERS
    ):
        if held:
            cut = seam(held[0], chunk[0], start, source.fs)
            yield [values[held[0] < cut] for values in held]
            chunk = [values[chunk[0] >= cut] for values in chunk]
        held = chunk
    yield held


def _scan_chunk(ecg: np.ndarray, fs: float, measure: Measure, device: torch.device) -> list[np.ndarray]:
    with torch.inference_mode():
        beats, measures = measure(*pad([ecg], device))
    (samples,) = beats.to_arrays()
    joined = np.r_[False, beats.joined[0].cpu().numpy()]
    measured = np.pad(measures[0].cpu().numpy(), ((1, 0), (0, 0)))
    return [samples * (fs / beats.fs), joined[: len(samples)], measured[: len(samples)]]
