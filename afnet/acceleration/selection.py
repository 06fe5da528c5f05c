"""Use the twins once a process has had enough work to repay loading or compiling them.

The choice rests on the sizes of the jobs and on the cache, and never on a clock.
"""

import functools
import importlib.util
import logging
import os
import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import nn

from afnet.acceleration.cache import is_cached
from afnet.acceleration.catalog import Entry, entries_in, with_twins
from afnet.errors import AfnetError
from afnet.signal.inputs import CPU_BATCH_SAMPLES
from afnet.signal.workers import worker_count

log = logging.getLogger(__name__)
M = TypeVar("M", bound=nn.Module)

VARIABLE, MODES = "AFNET_COMPILE", ("auto", "always", "never")
DETECTOR = "qrs_net"  # A released detector stays on torch, and so does every model that uses one.
START_S, LOAD_S = 0.4, 0.03  # to start Numba, and to load a twin from the cache
STRIP_SECONDS, SAVED_PER_CALL_MS = 30, 1.0
MOST_THREADS = 4  # Twins that hold the GIL are about as fast as torch is on this many threads.


@dataclass
class _Choice:
    entries: set[Entry]
    twin: Any = None


_choices: WeakKeyDictionary[nn.Module, _Choice] = WeakKeyDictionary()
_forgone_s: dict[Entry, float] = defaultdict(float)
_loaded: set[Entry] = set()
_failures: list[Exception] = []
_locks = {os.getpid(): threading.Lock()}  # A forked process must not wait for a thread that it lacks.


def fastest(module: M, detector: str, device: torch.device, seconds: float, threads: int = 1) -> M:
    """`module`, or its copy with twins, for a job on this many seconds of ECG.

    `detector` names the source of the beats that the module finds or reads. `threads` is the number of
    threads that the job keeps busy.
    """
    if (mode := os.environ.get(VARIABLE) or "auto") not in MODES:
        raise AfnetError(f"{VARIABLE} must be auto, always or never, not {mode!r}.")
    if mode == "never" or device.type != "cpu" or detector != DETECTOR:
        return module
    choice = _choices.get(module) or _choices.setdefault(module, _Choice(entries_in(module.modules())))
    if mode == "auto" and threads > MOST_THREADS and any(entry.holds_gil for entry in choice.entries):
        return module
    if choice.twin is None and choice.entries and (mode == "always" or _repays(choice.entries, seconds)):
        with _locks.setdefault(os.getpid(), threading.Lock()):
            choice.twin = _load(module, choice.entries, must=mode == "always")
    return module if choice.twin is None else choice.twin


def fastest_for_strips(
    module: M, detector: str, device: torch.device, signals: Sequence[np.ndarray], fs: float
) -> M:
    """`fastest` for signals whose batches are spread over the threads."""
    samples = sum(signal.shape[-1] for signal in signals)
    threads = min(worker_count(device), samples // CPU_BATCH_SAMPLES + 1)
    return fastest(module, detector, device, samples / fs, threads)


def _repays(entries: set[Entry], seconds: float) -> bool:
    """Whether the twins would by now, with this job, have saved as much time as they cost."""
    if _failures or not _has_numba():
        return False
    missing = entries - _loaded
    for entry in missing:
        _forgone_s[entry] += (entry.saves_ms * seconds / STRIP_SECONDS + SAVED_PER_CALL_MS) / 1000
    balance = sum(_forgone_s[entry] - LOAD_S for entry in missing) - START_S * (not _loaded)
    return balance >= 0 and balance >= _compile_seconds(missing)


def _compile_seconds(entries: set[Entry]) -> float:
    return sum(entry.compile_s for entry in entries if not is_cached(entry.path))


@functools.cache
def _has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


def _load(module: nn.Module, entries: set[Entry], must: bool) -> nn.Module | None:
    if not _has_numba():
        raise AfnetError(f"{VARIABLE}=always needs Numba. Install afnet with the extra `fast`, or unset it.")
    try:
        if seconds := _compile_seconds(entries - _loaded):
            log.info("Compiling faster kernels, which takes about %d s.", seconds)
        twin = with_twins(module)
    except Exception as error:  # Numba fails in many ways, as beside a NumPy that is too new for it.
        cause = str(error).strip().partition("\n")[0]
        if must:
            raise AfnetError(f"The kernels could not be compiled: {cause}") from error
        log.warning("Continuing without compiled kernels, which could not be loaded: %s", cause)
        _failures.append(error)
        return None
    _loaded.update(entries)
    return twin
