"""Write a module with `torch.export`, for any batch size and length.

This relies on private parts of torch. `afnet.export` checks every file that it writes, so a change in torch
leads to an error and never to a wrong file.
"""

import io
import operator
from typing import Any

import torch
from torch import Tensor, nn
from torch.utils._pytree import tree_map_only
from torch.utils._sympy.numbers import int_oo
from torch.utils._sympy.value_ranges import ValueRanges

from afnet.exporting.capture import capture
from afnet.exporting.description import BAD_LENGTHS, FILE_NAME, Description


def _at_example_size(fake: Any) -> Tensor:
    """An inner node's shape metadata, with the example's sizes in place of symbolic sizes.

    Running the program never reads this metadata, and parsing the symbolic sizes takes minutes at each load.
    """
    with fake.fake_mode:
        return torch.empty(
            [size if isinstance(size, int) else size.node.hint for size in fake.shape], dtype=fake.dtype
        )


def _refuse_bad_inputs(program: torch.export.ExportedProgram, description: Description) -> None:
    """Add the input checks to a finished program. During export, a check on length would become a guard."""
    aten, graph = torch.ops.aten, program.graph
    *_, ecg, lengths = graph.find_nodes(op="placeholder")

    def call(function: Any, *arguments: Any) -> torch.fx.Node:
        node = graph.call_function(function, arguments)
        examples = torch.fx.map_arg(arguments, lambda argument: argument.meta["val"])
        with ecg.meta["val"].fake_mode:
            node.meta["val"] = None if isinstance(arguments[-1], str) else function(*examples)
        return node

    with graph.inserting_before(lengths.next):
        samples = call(aten.sym_size.int, ecg, ecg.meta["val"].ndim - 1)
        call(aten._assert_scalar.default, call(operator.ge, samples, 1), description.bad_shapes)
        call(
            aten._assert_scalar.default,
            call(operator.le, samples, description.max_samples),
            description.too_long,
        )
        within = call(aten.eq.Tensor, call(aten.clamp.default, lengths, 0, samples), lengths)
        call(aten._assert_async.msg, call(aten.all.default, within), BAD_LENGTHS)


def write(
    module: nn.Module, example: tuple[Tensor, Tensor], description: Description, file: io.BytesIO
) -> nn.Module:
    """Write the file, and return the module loaded back from it."""
    program = capture(module, example, description.free_axes)
    # The guards record accidents of the example's memory layout, such as whether a length was a whole
    # number of blocks. No operation depends on them, and they would refuse other lengths.
    program._guards_code = []
    for symbol in program.range_constraints:
        program.range_constraints[symbol] = ValueRanges(1, int_oo)
    _refuse_bad_inputs(program, description)
    outputs = program.graph.output_node().all_input_nodes
    for node in program.graph.nodes:
        if node.op == "call_function" and node not in outputs and "val" in node.meta:
            node.meta["val"] = tree_map_only(Tensor, _at_example_size, node.meta["val"])
        node.meta.pop("stack_trace", None)  # it holds the exporter's file paths
    torch.export.save(program, file, extra_files={FILE_NAME: description.to_json()})
    return torch.export.load(io.BytesIO(file.getvalue())).module()
