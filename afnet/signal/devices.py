"""Resolve a device's name to a working device, and set how kernels run on it."""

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
    """The device for `auto`, `cpu`, `cuda` or `cuda:N`.

    `auto` chooses CUDA if it works, and otherwise the CPU. Naming a GPU that does not work is an error. A GPU
    is returned with its index, because plain `cuda` means the current GPU, which may change.
    """
    kind, _, index = str(name).partition(":")
    if (kind not in ("cpu", "cuda") and name != "auto") or not (index or "0").isdigit():
        raise AfnetError(f"There is no device {name!r}. Use auto, cpu, cuda or cuda:N.")
    if kind == "cpu":
        return torch.device(name)
    if int(index or 0) >= (count := torch.cuda.device_count()):
        if name == "auto":
            return CPU
        reason = f"it sees {count}" if count or torch.version.cuda else "it was built without CUDA"
        raise AfnetError(
            f"Device {name} was asked for, but torch finds no such CUDA GPU: {reason}. Use the cpu."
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
    """Run one operation on a GPU. torch also counts GPUs that its build or the driver cannot use."""
    device = torch.device("cuda", index)
    torch.ones(1, device=device).item()
    return device


@functools.cache
def warn_once(message: str) -> None:
    log.warning("%s", message)


def current_gpu(device: torch.device) -> AbstractContextManager[Any]:
    """Within the block, plain `cuda` and `auto` mean this GPU."""
    needs_switch = device.type == "cuda" and device.index != torch.cuda.current_device()
    return torch.cuda.device(device) if needs_switch else nullcontext()


@contextmanager
def full_float32(device: torch.device) -> Iterator[None]:
    """Turn off cuDNN's TensorFloat-32, whose three significant digits can change beats and predictions."""
    cudnn: Any = torch.backends.cudnn
    saved = [(kind, kind.fp32_precision) for kind in (cudnn.conv, cudnn.rnn) if device.type == "cuda"]
    try:
        for kind, _ in saved:
            kind.fp32_precision = "ieee"
        yield
    finally:
        for kind, precision in saved:
            kind.fp32_precision = precision
