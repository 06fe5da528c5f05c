"""Record a module as one flat graph of torch operations. No kernel branches on a shape or a value.

PyTorch has deprecated `torch.jit`. Training and prediction reach it only through this module, and work
without it.
"""

import re
import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

# What torch may raise once a part of `torch.jit` has been removed or disabled.
JIT_ERRORS = (AttributeError, ImportError, RuntimeError)


def is_tracing() -> bool:
    try:
        return torch.jit.is_tracing()
    except JIT_ERRORS:
        return False


def can_trace() -> bool:
    """Whether this version of torch can still record a trace and run it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            without_optimiser(torch.jit.trace(nn.ReLU(), torch.zeros(1), check_trace=False))(torch.zeros(1))
    except JIT_ERRORS:
        return False
    return True


def without_optimiser(scripted: Callable[..., Any]) -> Callable[..., Any]:
    """TorchScript's optimiser would fuse operations, which changes rounding, and rerun for each new shape."""
    optimised = torch.jit.optimized_execution

    def run(*inputs: Tensor) -> Any:
        with optimised(False):
            return scripted(*inputs)

    return run


class _StayInFloat32(TorchFunctionMode):
    """Cast integer tensors to float32 before arithmetic with a Python float.

    A saved trace holds a Python float as a float64 tensor, so `integers * 0.5` would become float64.
    """

    ARITHMETIC = re.compile(r"(__r?)?(add|sub|mul|div|truediv)(__)?")

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if self.ARITHMETIC.fullmatch(func.__name__) and any(isinstance(arg, float) for arg in args):
            args = [a.float() if isinstance(a, Tensor) and not a.is_floating_point() else a for a in args]
        return func(*args, **(kwargs or {}))


class Flat(nn.Module):
    """Wrap a module's tensors but not its submodules, since the tracer gives each submodule its own graph."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.run = module.forward
        for name, tensor in (*module.named_parameters(), *module.named_buffers()):
            self.register_buffer(name.replace(".", "__"), tensor)

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.run(*inputs)


def trace(module: nn.Module, example: tuple[Tensor, ...]) -> "torch.jit.ScriptModule":
    with _StayInFloat32():
        return torch.jit.trace(Flat(module), example, check_trace=False)
