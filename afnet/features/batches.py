"""Run an extractor over a caller's signals.

A batch has as many beat slots as its fastest record, and on the Challenge set a third of them stay empty.
Where features work on each beat's outline, it pays to find all beats first and batch by their number.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.features.extractor import Extractor, Features
from afnet.features.stages.alignment import AlignBeats
from afnet.signal.batch_loop import map_batches
from afnet.signal.inputs import CPU_BATCH_SAMPLES, map_signal_batches, pad_and_resample, signal_workload

T = TypeVar("T")


def map_feature_batches(
    finish: Callable[[Features], T],
    extractor: Extractor,
    signals: Sequence[np.ndarray],
    fs: float,
    device: torch.device,
) -> Iterator[tuple[list[int], T]]:
    """Yield (indices, finish(features)) for batches of signals at any rate."""
    if _pays_to_regroup(extractor, signals, device):
        return _by_beat_count(finish, extractor, signals, fs, device)

    def kernel(ecg: Tensor, lengths: Tensor) -> T:
        return finish(extractor(ecg, lengths))

    return map_signal_batches(kernel, signals, fs, extractor.fs, device, extractor.footprint)


def _pays_to_regroup(extractor: Extractor, signals: Sequence[np.ndarray], device: torch.device) -> bool:
    """Signals are then repaired twice. Only the CPU drops empty slots."""
    return (
        device.type == "cpu"
        and sum(map(len, signals)) > 2 * CPU_BATCH_SAMPLES
        and any(isinstance(stage, AlignBeats) for stage in extractor.modules())
    )


def _by_beat_count(
    finish: Callable[[Features], T],
    extractor: Extractor,
    signals: Sequence[np.ndarray],
    fs: float,
    device: torch.device,
) -> Iterator[tuple[list[int], T]]:
    def detect(ecg: Tensor, lengths: Tensor) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        beats = extractor.detector(extractor.repair(ecg, lengths))
        return zip(beats.to_arrays(), beats.joined.numpy(), strict=True)

    positions, joined = {}, {}
    for rows, found in map_signal_batches(detect, signals, fs, extractor.fs, device, extractor.footprint):
        for row, beats in zip(rows, found, strict=True):
            positions[row], joined[row] = beats
    order = sorted(positions, key=lambda row: len(positions[row]))  # which batching keeps, for equal lengths

    def work(places: list[int]) -> T:
        rows = [order[place] for place in places]
        beats = Beats.from_arrays([positions[row] for row in rows], extractor.fs)
        links = np.zeros(beats.joined.shape, dtype=bool)
        for link, row in zip(links, rows, strict=True):
            link[: len(joined[row])] = joined[row][: len(link)]
        with torch.inference_mode():
            ecg, lengths = pad_and_resample([signals[row] for row in rows], fs, extractor.fs, device)
            strips = extractor.strips(ecg, lengths, replace(beats, joined=torch.from_numpy(links)))
            return finish(extractor.features(strips))

    load = signal_workload((len(signals[row]) for row in order), fs, extractor.footprint)
    for places, result in map_batches(work, load, device):
        yield [order[place] for place in places], result
