"""The state and counters of the stand-in GPUs. An attribute on a tensor's storage says which GPU it is on."""

import sys
import weakref
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import torch
from torch import Tensor

without_interception = torch._C.DisableTorchFunction


def storage_of(tensor):
    with without_interception():
        return tensor.untyped_storage()


def gpu_of(tensor):
    """The number of the GPU that holds the tensor, or None if it is on the host."""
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
    """The settings of the stand-in GPUs, and counts of what was done on them.

    Attributes:
        memory: The bytes that all the GPUs share. An allocation beyond this limit fails.
        fault: A message with which every allocation fails, as it does under a driver that is too old.
        tf32: Round the inputs of convolutions as cuDNN does, where torch's settings allow that.
        xgboost: Whether XGBoost also appears to find the GPUs.
        blocking: The transfers that the host waits for, counted by kind and by the line that made them.
        queued: The number of uploads from pinned memory, which the host does not wait for.
        xgboost_devices: The devices that XGBoost was asked to train on.
        creation_gpu: The GPU on which the running function creates tensors, if it has no tensor argument.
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
    failed_allocations: int = 0
    xgboost_devices: set[str] = field(default_factory=set)
    creation_gpu: int | None = None

    def reset_counts(self):
        self.operations.clear()
        self.blocking.clear()
        self.queued, self.uploaded_bytes, self.peak = 0, 0, self.allocated

    def number(self, device):
        """The number of the GPU that `device` names, or None for the CPU."""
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
            self.failed_allocations += 1
            raise torch.OutOfMemoryError(f"CUDA out of memory. Tried to allocate {size} bytes.")
        storage.gpu = gpu
        self.used.add(gpu)
        self.allocated += size
        self.peak = max(self.peak, self.allocated)
        weakref.finalize(storage, self._release, size)
        return tensor

    def _release(self, size):
        self.allocated -= size

    def count_blocking_transfer(self, kind):
        frame = sys._getframe()
        while frame.f_back and frame.f_globals["__name__"].startswith(("torch.", "tests.standin.")):
            frame = frame.f_back
        self.blocking[kind, f"{Path(frame.f_code.co_filename).name}:{frame.f_lineno}"] += 1
