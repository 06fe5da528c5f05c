"""Run an extractor over a caller's signals, in batches.

Every record in a batch is padded to the batch's largest number of beats. On the Challenge set, a third of
those beat slots are empty. For features that process each beat's waveform, it is therefore faster to detect
all beats first, and then to batch the records by their number of beats.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.acceleration.catalog import is_twin
from afnet.beats.series import Beats
from afnet.features.extractor import Extractor, Features
from afnet.features.stages.alignment import AlignBeats
from afnet.signal.batch_loop import map_batches
from afnet.signal.inputs import CPU_BATCH_SAMPLES, map_signal_batches, pad_and_resample, signal_workload

T = TypeVar("T")

# A twin works on one record at a time, so a batch need not fit in the cache. Fewer batches cost less.
TWIN_BATCH_SAMPLES = 2 * CPU_BATCH_SAMPLES


def map_feature_batches(
    finish: Callable[[Features], T],
    extractor: Extractor,
    signals: Sequence[np.ndarray],
    fs: float,
    device: torch.device,
) -> Iterator[tuple[list[int], T]]:
    """Yield (indices, finish(features)) for batches of signals at any rate."""
    if _should_batch_by_beat_count(extractor, signals, device):
        return _map_by_beat_count(finish, extractor, signals, fs, device)

    def kernel(ecg: Tensor, lengths: Tensor) -> T:
        return finish(extractor(ecg, lengths))

    cpu_limit = TWIN_BATCH_SAMPLES if any(map(is_twin, extractor.children())) else CPU_BATCH_SAMPLES
    return map_signal_batches(kernel, signals, fs, extractor.fs, device, extractor.footprint, cpu_limit)


def _should_batch_by_beat_count(
    extractor: Extractor, signals: Sequence[np.ndarray], device: torch.device
) -> bool:
    """Whether batching by beat count is worth repairing each signal twice. Only the CPU drops empty slots."""
    return (
        device.type == "cpu"
        and type(extractor) is Extractor
        and sum(map(len, signals)) > 2 * CPU_BATCH_SAMPLES
        and any(type(stage) is AlignBeats for stage in extractor.modules())  # Its twin skips empty slots.
    )


def _map_by_beat_count(
    finish: Callable[[Features], T],
    extractor: Extractor,
    signals: Sequence[np.ndarray],
    fs: float,
    device: torch.device,
) -> Iterator[tuple[list[int], T]]:
    """Detect the beats of all signals, and then compute features in batches of similar beat count."""

    def detect(ecg: Tensor, lengths: Tensor) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        beats = extractor.detector(extractor.repair(ecg, lengths))
        return zip(beats.to_arrays(), beats.joined.numpy(), strict=True)

    positions, joined = {}, {}
    for rows, detections in map_signal_batches(
        detect, signals, fs, extractor.fs, device, extractor.footprint
    ):
        for row, beats in zip(rows, detections, strict=True):
            positions[row], joined[row] = beats
    # Batching sorts by length with a stable sort, so signals of equal length stay in this order.
    order = sorted(positions, key=lambda row: len(positions[row]))

    def work(ranks: list[int]) -> T:
        rows = [order[rank] for rank in ranks]
        beats = Beats.from_arrays([positions[row] for row in rows], extractor.fs)
        joined_batch = np.zeros(beats.joined.shape, dtype=bool)
        for joined_row, row in zip(joined_batch, rows, strict=True):
            joined_row[: len(joined[row])] = joined[row][: len(joined_row)]
        with torch.inference_mode():
            ecg, lengths = pad_and_resample([signals[row] for row in rows], fs, extractor.fs, device)
            strips = extractor.strips(ecg, lengths, replace(beats, joined=torch.from_numpy(joined_batch)))
            return finish(extractor.features(strips))

    load = signal_workload((len(signals[row]) for row in order), fs, extractor.footprint)
    for ranks, result in map_batches(work, load, device):
        yield [order[rank] for rank in ranks], result
