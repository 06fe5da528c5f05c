"""Apply a model or a feature extractor to recordings whose sampling rates differ."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from afnet.io.recording import Recording
from afnet.signal.arrays import as_scalar

Row = TypeVar("Row")

Measure = Callable[[list[np.ndarray], float], np.ndarray]
"""Takes signals and their sampling rate, and returns (signals, columns) probabilities or features."""


def indices_by_rate(recordings: Iterable[Recording]) -> dict[float, list[int]]:
    """Group the recordings' indices by sampling rate, since only signals of one rate can share a batch."""
    indices = defaultdict(list)
    for index, recording in enumerate(recordings):
        indices[as_scalar(recording.fs)].append(index)
    return indices


def measure_recordings(
    recordings: Sequence[Recording], measure: Callable[[list[np.ndarray], float], Iterable[Row]]
) -> list[Row]:
    """A row of `measure` for each recording, in the recordings' order."""
    rows: dict[int, Row] = {}
    for fs, indices in indices_by_rate(recordings).items():
        rows.update(zip(indices, measure([recordings[i].signal for i in indices], fs), strict=True))
    return [rows[index] for index in range(len(recordings))]


def in_groups(records: Iterable[Row], samples: Callable[[Row], int], limit: int) -> Iterator[list[Row]]:
    """The records in order, in groups that each end once they hold `limit` samples."""
    group, total = [], 0
    for record in records:
        group.append(record)
        total += samples(record)
        if total >= limit:
            yield group
            group, total = [], 0
    yield group


def is_gain_invariant(recording: Recording, measure: Measure) -> bool:
    """Whether scaling the signal leaves its row unchanged. This is tested, so it holds for plugins too.

    Leads of unknown gain are each scaled on their own, so every other lead gets the opposite change.
    """
    signal = recording.signal
    powers: np.ndarray | int = (
        1 if signal.ndim == 1 else np.resize(np.array([1, -1], np.float32), (len(signal), 1))
    )
    rows = measure([signal * gain**powers for gain in (1, 0.25, 4)], recording.fs)
    return bool(np.allclose(rows[1:], rows[0], rtol=1e-3, atol=1e-4, equal_nan=True))
