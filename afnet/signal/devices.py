"""From a device's name to a device that works, and how kernels run on it."""

import functools
import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import torch

from afnet.errors import AfnetError

log = logging.getLogger(__name__)

CPU = torch.device("cpu")


def resolve_device(name: str | torch.device) -> torch.device:
    """`auto` is CUDA where that works. Asking for a GPU that does not is an error, never a fallback.

    A GPU comes back with its number: plain `cuda` means the current one, which may change.
    """
    kind, _, index = str(name).partition(":")
    if (kind not in ("cpu", "cuda") and name != "auto") or not (index or "0").isdigit():
        raise AfnetError(f"There is no device {name!r}. Use auto, cpu, cuda or cuda:N.")
    if kind == "cpu":
        return torch.device(name)
    if int(index or 0) >= (count := torch.cuda.device_count()):
        if name == "auto":
            return CPU
        why = f"it sees {count}" if count or torch.version.cuda else "it was built without CUDA"
        raise AfnetError(
            f"Device {name} was asked for, but torch finds no such CUDA GPU: {why}. Use the cpu."
        )
    try:
        return _probe_gpu(int(index) if index else torch.cuda.current_device())
    except (RuntimeError, AssertionError, torch.cuda.DeferredCudaCallError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        if name != "auto":
            raise AfnetError(
                f"Device {name} cannot be used: {cause}. Check that the GPU is free, and that it and its "
                f"driver suit torch {torch.__version__}, or use the cpu."
            ) from error
    warn_once(f"Using the CPU, since the GPU cannot be used: {cause}.")
    return CPU


@functools.cache
def _probe_gpu(index: int) -> torch.device:
    """A GPU is counted even if its driver is too old, or torch has no code for it. Only a kernel tells."""
    device = torch.device("cuda", index)
    torch.ones(1, device=device).item()
    return device


@functools.cache
def warn_once(message: str) -> None:
    log.warning("%s", message)


def current_gpu(device: torch.device) -> AbstractContextManager[Any]:
    """Within the block, plain `cuda` and `auto` mean this GPU."""
    elsewhere = device.type == "cuda" and device.index != torch.cuda.current_device()
    return torch.cuda.device(device) if elsewhere else nullcontext()


@contextmanager
def full_float32(device: torch.device) -> Iterator[None]:
    """By default cuDNN rounds to TensorFloat-32, whose three digits can tip beats and answers."""
    cudnn: Any = torch.backends.cudnn
    before = [(kind, kind.fp32_precision) for kind in (cudnn.conv, cudnn.rnn) if device.type == "cuda"]
    try:
        for kind, _ in before:
            kind.fp32_precision = "ieee"
        yield
    finally:
        for kind, precision in before:
            kind.fp32_precision = precision
