"""Replace the `forward` of some layers during a fit. Their classes and weights stay unchanged."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import torch
import torch.distributed
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm


@contextmanager
def patch_layers(network: nn.Module, *, processes: int, bf16_on_cuda: bool) -> Iterator[None]:
    """Within the block, synchronise batch norm over processes, and keep recurrent layers out of bf16."""
    forwards: dict[nn.Module, Callable[..., Any]] = {}
    for layer in network.modules():
        if isinstance(layer, _BatchNorm) and processes > 1:
            forwards[layer] = partial(normalise_over_processes, layer)
        elif isinstance(layer, nn.RNNBase) and bf16_on_cuda:
            forwards[layer] = partial(_in_float32, layer.forward)
    for layer, forward in forwards.items():
        vars(layer)["forward"] = forward
    try:
        yield
    finally:
        for layer in forwards:
            del vars(layer)["forward"]


def _in_float32(forward: Callable[..., Any], x: Any, *args: Any, **kwargs: Any) -> Any:
    """Autocast runs cuDNN's recurrent layers in float16 even under bf16, where there is no loss scaling."""
    with torch.autocast("cuda", enabled=False):
        return forward(x.float(), *args, **kwargs)


class _SumOverProcesses(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        total = x.clone()
        torch.distributed.all_reduce(total)
        return total

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        return _SumOverProcesses.forward(context, gradient.contiguous())


def normalise_over_processes(layer: _BatchNorm, x: Tensor) -> Tensor:
    """Batch norm with statistics from all processes. torch's SyncBatchNorm does not run on the CPU."""
    if not layer.training:
        return type(layer).forward(layer, x)
    axes, by_channel = [0, *range(2, x.ndim)], (-1, *[1] * (x.ndim - 2))
    sums = [power.sum(axes, dtype=torch.float64) for power in (x, x.float().square())]
    local_count = torch.full_like(sums[0], x.numel() // x.shape[1])
    total, squares, count = _SumOverProcesses.apply(torch.stack([*sums, local_count]))
    mean = total / count
    variance = (squares / count - mean.square()).clamp(min=0)
    _update_running_stats(
        layer, mean.detach(), variance.detach() * count.detach() / (count.detach() - 1).clamp(min=1)
    )
    scale = (variance + layer.eps).rsqrt().float()
    y = (x - mean.float().view(by_channel)) * scale.view(by_channel)
    if layer.weight is not None:
        y = y * layer.weight.view(by_channel)
    return (y if layer.bias is None else y + layer.bias.view(by_channel)).to(x.dtype)


def _update_running_stats(layer: Any, mean: Tensor, variance: Tensor) -> None:
    if layer.track_running_stats:
        layer.num_batches_tracked += 1
        share = 1 / layer.num_batches_tracked if layer.momentum is None else layer.momentum
        for running, current in ((layer.running_mean, mean), (layer.running_var, variance)):
            running += share * (current - running)
