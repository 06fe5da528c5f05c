"""Write a module with `torch.export`, free in batch size and length.

This leans on private parts of torch. `export` checks every file that it writes, so a change there shows
as a refusal, never as a wrong file.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import torch
from torch import Tensor, nn
from torch._decomp import decomposition_table
from torch.utils._pytree import tree_map_only
from torch.utils._sympy.numbers import int_oo
from torch.utils._sympy.value_ranges import ValueRanges


@contextmanager
def _lstm_of_any_length() -> Iterator[None]:
    """torch.export finds an LSTM's output shape by unrolling it, which freezes the length. Just state it."""

    def shapes_only(x: Tensor, state: list[Tensor], *settings: Any) -> tuple[Tensor, ...]:
        *_, bidirectional, _ = settings
        directions = 2 if bidirectional else 1
        return x.new_empty(*x.shape[:2], directions * state[0].shape[2]), *(part.clone() for part in state)

    lstm, key = torch.ops.aten.lstm.input, torch._C.DispatchKey.CompositeImplicitAutograd
    with (
        patch.dict(lstm.py_kernels, {key: shapes_only}),
        patch.dict(decomposition_table, {lstm: shapes_only}),
    ):
        lstm._dispatch_cache.clear()
        try:
            yield
        finally:
            lstm._dispatch_cache.clear()


def _at_example_size(fake: Any) -> Tensor:
    """An inner node's note of its shape, without symbols.

    Running the program never reads these notes, and parsing their formulas takes minutes at each load.
    """
    with fake.fake_mode:
        return torch.empty(
            [size if isinstance(size, int) else size.node.hint for size in fake.shape], dtype=fake.dtype
        )


def write(module: nn.Module, example: tuple[Tensor, Tensor], path: Path) -> nn.Module:
    """Write the file, and return what loading it gives."""
    free = torch.export.Dim.DYNAMIC
    shapes = {0: free, 1: free}, {0: free}
    with _lstm_of_any_length():
        program = torch.export.export(module, example, dynamic_shapes=shapes)
    # The guards record accidents of the example's memory layout, such as whether a length was a whole
    # number of blocks. No operation depends on them, and they would refuse other lengths.
    program._guards_code = []
    for symbol in program.range_constraints:
        program.range_constraints[symbol] = ValueRanges(1, int_oo)
    outputs = program.graph.output_node().all_input_nodes
    for node in program.graph.nodes:
        if node.op == "call_function" and node not in outputs and "val" in node.meta:
            node.meta["val"] = tree_map_only(Tensor, _at_example_size, node.meta["val"])
        node.meta.pop("stack_trace", None)  # it holds the exporter's file paths
    with path.open("wb") as file:
        torch.export.save(program, file)
    with path.open("rb") as file:
        return torch.export.load(file).module()
