"""Record a module with `torch.export`, for any batch size and length.

This relies on private parts of torch. `afnet.export` checks every file that it writes, so a change in torch
leads to an error and never to a wrong file.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import torch
import torch._dynamo
from torch import Tensor, nn
from torch._decomp import decomposition_table


def _recurrent_shapes(x: Tensor, state: Tensor | list[Tensor], *settings: Any) -> tuple[Tensor, ...]:
    """The output shapes of a recurrent layer, which torch would find by unrolling it for one length."""
    *_, bidirectional, _ = settings
    directions, states = 2 if bidirectional else 1, [state] if isinstance(state, Tensor) else state
    return x.new_empty(*x.shape[:2], directions * states[0].shape[2]), *(part.clone() for part in states)


def _max_pool_in_2d(
    x: Tensor,
    size: Sequence[int],
    stride: Sequence[int] = (),
    padding: Sequence[int] = (0,),
    dilation: Sequence[int] = (1,),
    ceil_mode: bool = False,
) -> Tensor:
    """`max_pool1d`, whose own kernel reads the input's length as a fixed number."""
    settings = [1, *size], [1, *(stride or size)], [0, *padding], [1, *dilation], ceil_mode
    return torch.max_pool2d(x.unsqueeze(-2), *settings).squeeze(-2)


@contextmanager
def layers_of_any_length() -> Iterator[None]:
    """Let torch.export find the output shapes of these layers without fixing the length of their input."""
    aten, key = torch.ops.aten, torch._C.DispatchKey.CompositeImplicitAutograd
    recurrent = aten.lstm.input, aten.gru.input, aten.rnn_tanh.input, aten.rnn_relu.input
    kernels = {**dict.fromkeys(recurrent, _recurrent_shapes), aten.max_pool1d.default: _max_pool_in_2d}
    with ExitStack() as patches:
        patches.enter_context(patch.dict(decomposition_table, kernels))
        for layer, kernel in kernels.items():
            patches.callback(layer._dispatch_cache.clear)
            patches.enter_context(patch.dict(layer.py_kernels, {key: kernel}))
            layer._dispatch_cache.clear()
        yield


def capture(
    module: nn.Module, example: Sequence[Tensor], free_axes: Sequence[Sequence[int]]
) -> torch.export.ExportedProgram:
    """The module's graph, in which the sizes of each input's `free_axes` may vary."""
    shapes = tuple(dict.fromkeys(axes, torch.export.Dim.DYNAMIC) for axes in free_axes)
    # With symbolic sizes, the cache of shapes costs more to fill than it saves.
    with layers_of_any_length(), torch._dynamo.config.patch(fake_tensor_cache_enabled=False):
        return torch.export.export(module, tuple(example), dynamic_shapes=shapes)
