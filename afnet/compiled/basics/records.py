"""Take a batch apart into records that hold arrays, and put results back together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afnet.beats.series import Beats
from afnet.signal.repair import MARGIN_SECONDS, RepairedSignal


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


def record_signals(signal: RepairedSignal) -> list[RecordSignal]:
    ecg, intact, steepest = signal.ecg.numpy(), signal.intact.numpy(), signal.steepest.numpy()
    records = []
    for row, length in enumerate(signal.lengths.tolist()):
        count = own_blocks(length, signal.fs, signal.block)
        samples = ecg[row, : count * signal.block]
        records.append(RecordSignal(samples, intact[row, :count], steepest[row, :count], length))
    return records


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


def record_intervals(beats: Beats) -> list[np.ndarray]:
    """Each record's RR intervals in samples, as float32, with NaN where two beats are not joined."""
    return [
        np.where(joined, np.float32(positions[1:] - positions[:-1]), np.float32(np.nan))
        for positions, joined in record_beats(beats)
    ]


def table(rows: Iterable[Sequence[float]]) -> Tensor:
    """A family's (batch, columns), from the columns of each record."""
    return torch.from_numpy(np.array(list(rows), np.float32))
