"""Whole batches on a pool of threads, with one torch thread each.

Threads within each small operation wait for one another, and on a busy machine they mostly wait.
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

MAX_WORKERS = 8  # past this they queue for Python's lock
CHUNK_WORKERS = 2  # over a long recording, whose memory must not grow with the machine


def worker_count(device: torch.device) -> int:
    """The caller's number of torch threads. That is 1 within a worker, so pools never nest."""
    return min(torch.get_num_threads(), MAX_WORKERS) if device.type == "cpu" else 1


def parallel_map(
    work: Callable[[T], U], items: Iterable[T], device: torch.device, most_workers: int = MAX_WORKERS
) -> Iterator[U]:
    """`map(work, items)`, a few items ahead. When it ends, however it ends, no work is still running.

    `items` are drawn in the caller's thread.
    """
    if (workers := min(worker_count(device), most_workers)) == 1:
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
    callers = torch.get_num_threads()

    def start(_: int) -> None:
        torch.get_num_threads()  # a thread's first question fixes its number, over any that it has set
        torch.set_num_threads(1)
        all_started.wait()

    list(pool.map(start, range(workers)))
    # The number is a thread's own, but the last one set is also what new threads begin with.
    torch.set_num_threads(callers)
    return pool


if hasattr(os, "register_at_fork"):  # a forked process has none of the threads
    os.register_at_fork(after_in_child=_pool.cache_clear)
