"""Record a module as one flat graph of torch operations. No kernel branches on a shape or a value."""

import re
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode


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

    def forward(self, ecg: Tensor, lengths: Tensor) -> Tensor:
        return self.run(ecg, lengths)


def trace(module: nn.Module, example: tuple[Tensor, Tensor]) -> torch.jit.ScriptModule:
    with _StayInFloat32():
        return torch.jit.trace(Flat(module), example, check_trace=False)
