"""Write a module as TorchScript, by tracing: no kernel branches on a shape or a value."""

import re
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode


class _StayInFloat32(TorchFunctionMode):
    """A saved trace holds a Python float as a float64 tensor, so `integers * 0.5` would become float64."""

    ARITHMETIC = re.compile(r"(__r?)?(add|sub|mul|div|truediv)(__)?")

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if self.ARITHMETIC.fullmatch(func.__name__) and any(isinstance(arg, float) for arg in args):
            args = [a.float() if isinstance(a, Tensor) and not a.is_floating_point() else a for a in args]
        return func(*args, **(kwargs or {}))


def write(module: nn.Module, example: tuple[Tensor, Tensor], path: Path) -> nn.Module:
    """Write the file, and return what loading it gives."""
    with _StayInFloat32():
        traced = torch.jit.trace(module, example, check_trace=False)
    with path.open("wb") as file:
        torch.jit.save(traced, file)
    return torch.jit.load(path)
