"""Run whole batches on a pool of threads, each of which has one torch thread.

torch's own threads synchronise after every small operation, so on a busy machine they mostly wait.
"""

import contextvars
import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import torch

T = TypeVar("T")
U = TypeVar("U")

MAX_WORKERS = 8  # more workers would only queue for the GIL
CHUNK_WORKERS = 2  # for a long recording, whose memory use must not grow with the number of cores


def worker_count(device: torch.device) -> int:
    """The number of workers: the caller's torch threads. A worker has one thread, so pools never nest."""
    return min(torch.get_num_threads(), MAX_WORKERS) if device.type == "cpu" else 1


def parallel_map(
    work: Callable[[T], U], items: Iterable[T], device: torch.device, max_workers: int = MAX_WORKERS
) -> Iterator[U]:
    """Like `map(work, items)`, with the workers running a few items ahead of the consumer.

    `items` is iterated in the caller's thread. Once the iterator ends, fails or is closed, no work is
    running.
    """
    if (workers := min(worker_count(device), max_workers)) == 1:
        yield from map(work, items)
        return
    pending: deque[Future[U]] = deque()
    try:
        for item in items:
            pending.append(_pool(workers).submit(contextvars.copy_context().run, work, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        wait([future for future in pending if not future.cancel()])


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    pool, all_started = ThreadPoolExecutor(workers, "afnet"), threading.Barrier(workers)
    caller_threads = torch.get_num_threads()

    def start(_: int) -> None:
        torch.get_num_threads()  # a thread's first call resets its count, so it must precede the setting
        torch.set_num_threads(1)
        all_started.wait()

    list(pool.map(start, range(workers)))
    # Each thread has its own count, but new threads start with the count that was set last.
    torch.set_num_threads(caller_threads)
    return pool


def _after_fork() -> None:
    """A forked process inherits no threads, and torch's OpenMP pool would wait for its own forever.

    With one torch thread that pool is never used. torch's `DataLoader` does the same in its workers.
    """
    _pool.cache_clear()
    torch.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
