"""Read a long waveform one chunk at a time, and keep only a few numbers for each beat."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from afnet.beats.chunks import CHUNK_SECONDS, MARGIN_SECONDS, BeatArrays, chunk_spans, map_chunks
from afnet.beats.series import Beats
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import Source
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch

CHUNK_SAMPLES = 500_000

Measure = Callable[[torch.Tensor, torch.Tensor], tuple[Beats, torch.Tensor]]
"""Maps a padded ECG and its lengths to its beats, and to (batch, slots - 1, columns) for their intervals."""


class BeatBlock(NamedTuple):
    """Consecutive beats of a recording, each with the RR interval that it ends.

    Attributes:
        times: (beats,), in seconds from the start of the recording.
        rr: (beats,), in seconds. An interval is NaN if it spans damaged signal or exceeds `LONGEST_RR`.
        measures: (beats, columns), the features of each interval.
    """

    times: np.ndarray
    rr: np.ndarray
    measures: np.ndarray


def scan(source: Source, measure: Measure, device: torch.device) -> Iterator[BeatBlock]:
    """Yield the recording's beats in order, one block for each chunk."""

    def beats_of(ecg: np.ndarray) -> BeatArrays:
        return run_single_batch(partial(_scan_chunk, ecg, source.fs, measure, device), device)

    seconds = np.clip(CHUNK_SAMPLES / source.fs, 3 * MARGIN_SECONDS, CHUNK_SECONDS)
    spans = chunk_spans(source.samples, source.fs, seconds)
    previous_time = np.nan
    for samples, joined, measures in map_chunks(beats_of, source.read, spans, source.fs, device):
        times = samples / source.fs
        rr = np.diff(times, prepend=previous_time)
        previous_time = times[-1] if len(times) else previous_time
        yield BeatBlock(times, np.where(joined & (rr > 0) & (rr <= LONGEST_RR), rr, np.nan), measures)


def _scan_chunk(ecg: np.ndarray, fs: float, measure: Measure, device: torch.device) -> BeatArrays:
    """For each beat: its position at `fs`, whether the interval before it is intact, and its features."""
    with torch.inference_mode():
        beats, measures = measure(*pad([ecg], device))
    (samples,) = beats.to_arrays()
    joined = np.r_[False, beats.joined[0].cpu().numpy()]
    per_beat = np.pad(measures[0].cpu().numpy(), ((1, 0), (0, 0)))
    return [samples * (fs / beats.fs), joined[: len(samples)], per_beat[: len(samples)]]
