"""The one loop over batches: it sizes them for the device, and goes on with half when memory runs out."""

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
    """What decides the batches of some rows. The CPU is fastest within its cache; a GPU, on few batches.

    Attributes:
        sizes: Of each row, in any unit. A batch is padded to its largest.
        cpu_limit: The most that a batch holds on the CPU, in that unit.
        row_bytes: From a size to the most memory that a row of it takes.
    """

    sizes: Sequence[int]
    cpu_limit: int
    row_bytes: Callable[[int], float]

    def bytes_of(self, rows: Sequence[int]) -> float:
        """`rows` are in order of size."""
        return len(rows) * self.row_bytes(self.sizes[rows[-1]])

    def first_batch(self, rows: list[int], budget: float) -> list[int]:
        """As many of `rows` as fit, and at least one."""
        fitting = bisect.bisect(range(1, len(rows) + 1), budget, key=lambda n: self.bytes_of(rows[:n]))
        return rows[: max(fitting, 1)]


def map_batches(
    work: Callable[[list[int]], T],
    load: Workload,
    device: torch.device,
    read_ahead: Callable[[list[int]], None] = lambda rows: None,
) -> Iterator[tuple[list[int], T]]:
    """Yield (rows, work(rows)) for batches of similar size.

    `work` does all of a batch, from host to host, and has no other effect: it may be called again, and on
    the CPU from several threads at once. Rows that go to another thread first go to `read_ahead` in this one.
    """
    budget = batch_bytes(device) / worker_count(device)
    limit = load.cpu_limit if device.type == "cpu" else len(load.sizes) * max(load.sizes, default=0)

    def on_group(waiting: list[int]) -> Iterator[tuple[list[int], T]]:
        nonlocal budget
        while waiting:
            rows = load.first_batch(waiting, budget)
            if done := _attempt(work, rows, device):
                waiting = waiting[len(rows) :]
                yield rows, done[0]
            else:
                budget = load.bytes_of(rows) / 2
                release_cached_memory(device)
                warn_once(f"Device {device} ran out of memory. Going on in smaller batches.")

    groups = group_by_length(load.sizes, limit)
    if worker_count(device) == 1:
        return chain.from_iterable(map(on_group, groups))

    def ready() -> Iterator[list[int]]:
        for group in groups:
            read_ahead(group)
            yield group

    return chain.from_iterable(parallel_map(lambda group: list(on_group(group)), ready(), device))


def run_single_batch(work: Callable[[], T], device: torch.device) -> T:
    """Run work that is a batch of one, such as a chunk of a long recording."""
    return _attempt(lambda _: work(), [0], device)[0]


def _attempt(work: Callable[[list[int]], T], rows: list[int], device: torch.device) -> list[T]:
    """Empty if memory ran out. The error has gone by then, and with it the tensors that its frames held."""
    try:
        with full_float32(device):
            return [work(rows)]
    except (RuntimeError, MemoryError) as error:
        if not is_out_of_memory(error):
            raise
        if len(rows) > 1:
            return []
    elsewhere = ", or the cpu" if device.type == "cuda" else ""
    raise AfnetError(
        f"Device {device} has too little free memory for even one record. "
        f"Run fewer jobs at once, or use shorter records{elsewhere}."
    )
