"""What the stand-in GPUs hold and have done. A tensor is on the GPU that its storage is marked with."""

import sys
import weakref
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import torch
from torch import Tensor

unwatched = torch._C.DisableTorchFunction


def storage_of(tensor):
    with unwatched():
        return tensor.untyped_storage()


def gpu_of(tensor):
    """None on the host."""
    return getattr(storage_of(tensor), "gpu", None)


def tensors_in(values):
    found = []
    for value in values:
        if isinstance(value, Tensor):
            found.append(value)
        elif isinstance(value, list | tuple):
            found += tensors_in(value)
    return found


@dataclass
class Gpus:
    """Attributes:
    memory: Bytes, which all of them draw on. Past it, an allocation fails.
    fault: What every allocation raises, as under a driver that is too old.
    tf32: Round the inputs of convolutions as cuDNN does, where torch's settings allow that.
    xgboost: Whether XGBoost seems to find them too.
    blocking: The transfers that the host waits for, by kind and by the line that made them.
    queued: Uploads from pinned memory, which it does not wait for.
    boosted_on: The devices that XGBoost was asked for.
    making_on: Where the function now running puts a tensor that it makes from nothing.
    """

    count: int = 2
    memory: float = 16e9
    fault: str | None = None
    tf32: bool = False
    xgboost: bool = True

    current: int = 0
    used: set[int] = field(default_factory=set)
    operations: Counter = field(default_factory=Counter)
    blocking: Counter = field(default_factory=Counter)
    queued: int = 0
    uploaded_bytes: int = 0
    allocated: int = 0
    peak: int = 0
    refusals: int = 0
    boosted_on: set[str] = field(default_factory=set)
    making_on: int | None = None

    def reset_counts(self):
        self.operations.clear()
        self.blocking.clear()
        self.queued, self.uploaded_bytes, self.peak = 0, 0, self.allocated

    def number(self, device):
        """None for the CPU."""
        if isinstance(device, int):
            return device
        device = torch.device(device)
        return None if device.type != "cuda" else self.current if device.index is None else device.index

    def place(self, tensor, gpu):
        storage = storage_of(tensor)
        if gpu is None or hasattr(storage, "gpu"):
            return tensor
        if self.fault or gpu >= self.count:
            raise RuntimeError(self.fault or "CUDA error: invalid device ordinal")
        size = storage.nbytes()
        if self.allocated + size > self.memory:
            self.refusals += 1
            raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes.")
        storage.gpu = gpu
        self.used.add(gpu)
        self.allocated += size
        self.peak = max(self.peak, self.allocated)
        weakref.finalize(storage, self._release, size)
        return tensor

    def _release(self, size):
        self.allocated -= size

    def wait_for(self, kind):
        frame = sys._getframe()
        while frame.f_back and frame.f_globals["__name__"].startswith(("torch.", "tests.standin.")):
            frame = frame.f_back
        self.blocking[kind, f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"] += 1
