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


@contextmanager
def recurrent_layers_of_any_length() -> Iterator[None]:
    """Give torch.export the output shapes of recurrent layers, which it would unroll for one fixed length."""

    def shapes_only(x: Tensor, state: Tensor | list[Tensor], *settings: Any) -> tuple[Tensor, ...]:
        *_, bidirectional, _ = settings
        directions, states = 2 if bidirectional else 1, [state] if isinstance(state, Tensor) else state
        return x.new_empty(*x.shape[:2], directions * states[0].shape[2]), *(part.clone() for part in states)

    aten, key = torch.ops.aten, torch._C.DispatchKey.CompositeImplicitAutograd
    with ExitStack() as patches:
        for layer in (aten.lstm.input, aten.gru.input, aten.rnn_tanh.input, aten.rnn_relu.input):
            patches.callback(layer._dispatch_cache.clear)
            patches.enter_context(patch.dict(layer.py_kernels, {key: shapes_only}))
            patches.enter_context(patch.dict(decomposition_table, {layer: shapes_only}))
            layer._dispatch_cache.clear()
        yield


def capture(
    module: nn.Module, example: Sequence[Tensor], free_axes: Sequence[Sequence[int]]
) -> torch.export.ExportedProgram:
    """The module's graph, in which the sizes of each input's `free_axes` may vary."""
    shapes = tuple(dict.fromkeys(axes, torch.export.Dim.DYNAMIC) for axes in free_axes)
    # With symbolic sizes, the cache of shapes costs more to fill than it saves.
    with recurrent_layers_of_any_length(), torch._dynamo.config.patch(fake_tensor_cache_enabled=False):
        return torch.export.export(module, tuple(example), dynamic_shapes=shapes)
