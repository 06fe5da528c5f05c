"""The loop over batches. It sizes each batch for the device, and halves the size if memory runs out."""

import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

import torch

from afnet.errors import AfnetError
from afnet.signal.batch import group_by_length
from afnet.signal.devices import full_float32, warn_once
from afnet.signal.memory import batch_bytes, is_out_of_memory, release_cached_memory
from afnet.signal.workers import parallel_map, worker_count

T = TypeVar("T")


@dataclass(frozen=True)
class Workload:
    """The sizes from which rows are grouped into batches.

    The CPU is fastest on batches that fit its cache, and a GPU is fastest on a few large batches.

    Attributes:
        sizes: The size of each row, in any unit. A batch is padded to its largest row.
        cpu_limit: The largest padded size of a batch on the CPU, in the same unit.
        row_bytes: Maps a row's size to the peak memory that the row needs, in bytes.
    """

    sizes: Sequence[int]
    cpu_limit: int
    row_bytes: Callable[[int], float]

    def bytes_of(self, rows: Sequence[int]) -> float:
        """The peak memory of a batch of `rows`, which must be sorted by size."""
        return len(rows) * self.row_bytes(self.sizes[rows[-1]])

    def first_batch(self, rows: list[int], budget: float) -> list[int]:
        """The leading `rows` that fit in `budget` bytes, and always at least one."""
        fitting = bisect.bisect(range(1, len(rows) + 1), budget, key=lambda n: self.bytes_of(rows[:n]))
        return rows[: max(fitting, 1)]


def map_batches(
    work: Callable[[list[int]], T],
    load: Workload,
    device: torch.device,
    read_ahead: Callable[[list[int]], None] = lambda rows: None,
) -> Iterator[tuple[list[int], T]]:
    """Yield (rows, work(rows)) for batches of rows of similar size.

    `work` processes a whole batch, including the copies to and from the device. It must have no side effects,
    because it is retried when memory runs out, and on the CPU several threads call it at once. Before rows go
    to a worker thread, `read_ahead` is called with them in the caller's thread.
    """
    budget = batch_bytes(device) / worker_count(device)
    limit = load.cpu_limit if device.type == "cpu" else len(load.sizes) * max(load.sizes, default=0)

    def run_group(remaining: list[int]) -> Iterator[tuple[list[int], T]]:
        nonlocal budget
        while remaining:
            rows = load.first_batch(remaining, budget)
            if done := _attempt(work, rows, device):
                remaining = remaining[len(rows) :]
                yield rows, done[0]
            else:
                budget = load.bytes_of(rows) / 2
                release_cached_memory(device)
                warn_once(f"Device {device} ran out of memory. Continuing with smaller batches.")

    groups = group_by_length(load.sizes, limit)
    if worker_count(device) == 1:
        return chain.from_iterable(map(run_group, groups))

    def prefetched_groups() -> Iterator[list[int]]:
        for group in groups:
            read_ahead(group)
            yield group

    return chain.from_iterable(
        parallel_map(lambda group: list(run_group(group)), prefetched_groups(), device)
    )


def run_single_batch(work: Callable[[], T], device: torch.device) -> T:
    """Run work that is a batch of one, such as a chunk of a long recording."""
    return _attempt(lambda _: work(), [0], device)[0]


def _attempt(work: Callable[[list[int]], T], rows: list[int], device: torch.device) -> list[T]:
    """A list that holds `work(rows)`, or an empty list if memory ran out.

    Returning frees the exception, and with it the tensors in its traceback, before the caller retries.
    """
    try:
        with full_float32(device):
            return [work(rows)]
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        if len(rows) > 1:
            return []
    cpu_hint = ", or the cpu" if device.type == "cuda" else ""
    raise AfnetError(
        f"Device {device} has too little free memory for even one record. "
        f"Run fewer jobs at once, or use shorter records{cpu_hint}."
    )
