"""Read a long waveform one chunk at a time, and keep only a few numbers for each beat."""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import torch

from afnet.acceleration.selection import fastest
from afnet.beats.chunks import CHUNK_SECONDS, MARGIN_SECONDS, BeatArrays, chunk_spans, map_chunks
from afnet.episodes.scoring.survey import Survey, survey_stages
from afnet.features.family import Strips
from afnet.io.intervals import LONGEST_RR
from afnet.io.recording import Source
from afnet.signal.batch import pad
from afnet.signal.batch_loop import run_single_batch

CHUNK_SAMPLES = 500_000

Measure = Callable[[torch.Tensor, torch.Tensor], tuple[Strips, torch.Tensor]]
"""Maps a padded ECG and its lengths to its `Strips`, and to (batch, slots - 1, columns) for the intervals."""


class BeatBlock(NamedTuple):
    """Consecutive beats of a recording, each with the RR interval that it ends.

    Attributes:
        times: (beats,), in seconds from the start of the recording.
        rr: (beats,), in seconds. An interval is NaN if it spans damaged signal or a filled gap, or exceeds
            `LONGEST_RR`.
        measures: (beats, columns), the features of each interval.
    """

    times: np.ndarray
    rr: np.ndarray
    measures: np.ndarray


def scan(
    source: Source,
    measure: Measure,
    fs: float,
    detector: str,
    device: torch.device,
    survey: Survey | None = None,
) -> Iterator[BeatBlock]:
    """Yield the recording's beats in order, one block for each chunk. `survey` sees each chunk too.

    `measure` finds its beats with `detector`, at the sampling rate `fs`.
    """
    stages = fastest(survey_stages(fs, device), detector, device, source.seconds)

    def read(start: int, stop: int) -> tuple[int, np.ndarray]:
        return start, source.read(start, stop)

    def beats_of(start: int, ecg: np.ndarray) -> BeatArrays:
        """For each beat: its position, whether the interval before it is intact, and what was measured."""
        with torch.inference_mode():
            strips, measures = measure(*pad([ecg], device))
            signal, beats = stages.filled_gaps.as_damage(strips.unconditioned_signal, strips.beats)
            surveyed = (
                survey.examine(stages, strips, signal, beats, (start, start + len(ecg))) if survey else []
            )
        (samples,) = beats.to_arrays()
        per_beat = [
            np.r_[False, beats.joined[0].cpu().numpy()],
            np.pad(measures[0].cpu().numpy(), ((1, 0), (0, 0))),
            *surveyed,
        ]
        return [samples * (source.fs / beats.fs), *(values[: len(samples)] for values in per_beat)]

    def work(chunk: tuple[int, np.ndarray]) -> BeatArrays:
        return run_single_batch(functools.partial(beats_of, *chunk), device)

    seconds = np.clip(CHUNK_SAMPLES / source.fs, 3 * MARGIN_SECONDS, CHUNK_SECONDS)
    spans = chunk_spans(source.samples, source.fs, seconds)
    previous_time = np.nan
    for samples, joined, measures, *surveyed in map_chunks(work, read, spans, source.fs, device):
        if survey:
            survey.keep(*surveyed)
        times = samples / source.fs
        rr = np.diff(times, prepend=previous_time)
        previous_time = times[-1] if len(times) else previous_time
        yield BeatBlock(times, np.where(joined & (rr > 0) & (rr <= LONGEST_RR), rr, np.nan), measures)
