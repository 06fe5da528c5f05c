"""Take a batch apart into records that hold arrays, and put results back together."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.signal.repair import MARGIN_SECONDS, RepairedSignal

B = TypeVar("B")
T = TypeVar("T")


class RecordSignal(NamedTuple):
    """A row of a `RepairedSignal`, with only the margin that it would have alone."""

    ecg: np.ndarray
    intact: np.ndarray
    steepest: np.ndarray
    length: int


class RecordBeats(NamedTuple):
    """A row of `Beats`, without its unused slots."""

    positions: np.ndarray
    joined: np.ndarray


def own_blocks(length: int, fs: float, block: int) -> int:
    return (length + round(MARGIN_SECONDS * fs)) // block


def _once_per_batch(function: Callable[[B], T]) -> Callable[[B], T]:
    """Keep the result on the batch, which many twins read. They must not change it."""

    @functools.wraps(function)
    def cached(batch: B) -> T:
        if function.__name__ not in vars(batch):
            vars(batch)[function.__name__] = function(batch)
        return vars(batch)[function.__name__]

    return cached


@_once_per_batch
def record_signals(signal: RepairedSignal) -> list[RecordSignal]:
    ecg, intact, steepest = signal.ecg.numpy(), signal.intact.numpy(), signal.steepest.numpy()
    records = []
    for row, length in enumerate(signal.lengths.tolist()):
        count = own_blocks(length, signal.fs, signal.block)
        samples = ecg[row, : count * signal.block]
        records.append(RecordSignal(samples, intact[row, :count], steepest[row, :count], length))
    return records


@_once_per_batch
def record_beats(beats: Beats) -> list[RecordBeats]:
    positions, joined = beats.positions.numpy(), beats.joined.numpy()
    return [
        RecordBeats(positions[row, :count], joined[row, : max(count - 1, 0)])
        for row, count in enumerate(map(np.count_nonzero, beats.valid.numpy()))
    ]


def padded(rows: Sequence[np.ndarray], steps: int) -> Tensor:
    """Stack (steps, ...) arrays into (batch, steps, ...), with zeros in the padding."""
    if len(rows) == 1 and len(rows[0]) == steps:
        return torch.from_numpy(np.ascontiguousarray(rows[0][None]))
    batch = np.zeros((len(rows), steps, *rows[0].shape[1:]), rows[0].dtype)
    for number, row in enumerate(rows):
        batch[number, : len(row)] = row
    return torch.from_numpy(batch)


@_once_per_batch
def record_intervals(beats: Beats) -> list[np.ndarray]:
    """Each record's RR intervals in samples, as float32, with NaN where two beats are not joined."""
    positions = beats.positions.numpy()
    rows = np.where(
        beats.joined.numpy(), np.float32(positions[:, 1:] - positions[:, :-1]), np.float32(np.nan)
    )
    return [
        row[: len(record.joined)]
        for row, record in zip(np.ascontiguousarray(rows), record_beats(beats), strict=True)
    ]


def table(rows: Iterable[Any]) -> Tensor:
    """A family's (batch, columns), from the columns of each record."""
    return torch.from_numpy(np.array(list(rows), np.float32))
