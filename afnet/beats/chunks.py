"""Process a long recording in overlapping chunks, and join their beats without losing or doubling one."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
import torch

from afnet.output.progress import track
from afnet.signal.workers import CHUNK_WORKERS, parallel_map

CHUNK_SECONDS = 1800
MARGIN_SECONDS = 40  # more context than any detector uses
SEAM_SECONDS = 3  # how far a seam may lie from the middle of an overlap

Chunk = TypeVar("Chunk")
BeatArrays = list[np.ndarray]
"""Arrays with one entry for each beat. The first array holds the beats' positions, in samples."""


def chunk_spans(samples: int, fs: float, seconds: float = CHUNK_SECONDS) -> Iterator[tuple[int, int]]:
    """The (start, stop) samples of chunks that cover a recording. Neighbours overlap by two margins."""
    hop, overlap = round(seconds * fs), 2 * round(MARGIN_SECONDS * fs)
    for start in range(0, max(samples - overlap, 1), hop):
        yield start, min(start + hop + overlap, samples)


def map_chunks(
    work: Callable[[Chunk], BeatArrays],
    read: Callable[[int, int], Chunk],
    spans: Iterable[tuple[int, int]],
    fs: float,
    device: torch.device,
) -> Iterator[BeatArrays]:
    """Yield `work(read(start, stop))` for each span, joined by `stitch`.

    `read` runs in the caller's thread, and only a few chunks are in memory at once.
    """

    def process(chunk: tuple[int, Chunk]) -> tuple[int, BeatArrays]:
        start, ecg = chunk
        return start, work(ecg)

    chunks = ((start, read(start, stop)) for start, stop in track(list(spans), "Chunks"))
    return stitch(parallel_map(process, chunks, device, CHUNK_WORKERS), fs)


def stitch(chunks: Iterable[tuple[int, BeatArrays]], fs: float) -> Iterator[BeatArrays]:
    """Yield the arrays of each (start, arrays), without the beats that belong to a neighbouring chunk.

    The positions that come in count from their chunk's start. Those that go out count from the recording's.
    """
    previous: BeatArrays = []
    for start, (positions, *others) in chunks:
        current = [positions + start, *others]
        if previous:
            cut = _seam(previous[0], current[0], start, fs)
            yield [values[previous[0] < cut] for values in previous]
            current = [values[current[0] >= cut] for values in current]
        previous = current
    yield previous


def _seam(earlier: np.ndarray, later: np.ndarray, later_start: int, fs: float) -> int:
    """The sample at which to switch chunks: the middle of the widest stretch without a beat in either.

    The two chunks may place one beat a little differently, so a fixed seam could lose or double that beat.
    """
    middle, radius = later_start + round(MARGIN_SECONDS * fs), round(SEAM_SECONDS * fs)
    both = np.concatenate([earlier, later, [middle - radius, middle + radius]])
    nearby = np.sort(both[np.abs(both - middle) <= radius])
    widest = np.diff(nearby).argmax()
    return int(nearby[widest] + nearby[widest + 1]) // 2
