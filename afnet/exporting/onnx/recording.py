"""Record a module's operations, and write each of them into an ONNX graph.

A TorchScript trace takes seconds. Where torch no longer has `torch.jit`, `torch.export` records the same
operations in a minute or more.
"""

import operator
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, fx, nn

from afnet.exporting.onnx.graph import Graph, Value
from afnet.exporting.onnx.translation import DtypeAndRank, translate_operation
from afnet.signal.tracing import can_trace, trace

NUMBERS = {"int": torch.int64, "float": torch.float64, "bool": torch.bool}
# torch.export computes sizes with Python's operators, where a trace uses these tensor operations.
SIZE_ARITHMETIC: dict[Any, str] = {
    operator.add: "add", operator.sub: "sub", operator.mul: "mul", operator.neg: "neg",
    operator.floordiv: "floor_divide", operator.truediv: "div", operator.mod: "remainder",
    operator.pow: "pow", torch.sym_max: "maximum", torch.sym_min: "minimum", torch.sym_float: "to",
}  # fmt: skip


def translate(
    g: Graph,
    module: nn.Module,
    example: Sequence[Tensor],
    free_axes: Sequence[Sequence[int]],
    inputs: Sequence[Value],
) -> Value:
    """Add `module` to `g`, and return its output. `free_axes` lists each input's axes of varying size."""
    if can_trace():
        return _translate_trace(g, trace(module, tuple(example)), inputs)
    from afnet.exporting.capture import capture  # its imports are slow

    return _translate_program(g, capture(module, example, free_axes), inputs)


def _translate_trace(g: Graph, traced: Any, inputs: Sequence[Value]) -> Value:
    known: dict[Any, Any] = dict(zip(traced.graph.inputs(), [traced, *inputs], strict=True))
    for node in traced.graph.nodes():
        results = _trace_node_results(g, node, [known[value] for value in node.inputs()])
        known.update(zip(node.outputs(), results, strict=False))
    return known[next(traced.graph.outputs())]


def _trace_node_results(g: Graph, node: Any, arguments: list[Any]) -> list[Any]:
    match node.kind():
        case "prim::Constant":
            value = node.output().toIValue()
            return [g.constant(value) if isinstance(value, Tensor) else value]
        case "prim::GetAttr":
            return [g.constant(getattr(arguments[0], node.s("name")))]
        case "prim::ListConstruct":
            return [arguments]
        case "prim::ListUnpack":
            return arguments[0]
    outputs = list(node.outputs())
    if gives_list := isinstance(outputs[0].type(), torch.ListType):
        outputs = list(outputs[0].uses()[0].user.outputs())
    types = [_traced_type(output.type(), arguments) for output in outputs]
    results = translate_operation(g, node.kind(), arguments, types, [bool(one.uses()) for one in outputs])
    return [results] if gives_list else results


def _traced_type(kind: Any, arguments: list[Any]) -> DtypeAndRank:
    if isinstance(kind, torch.TensorType):
        return kind.dtype(), kind.dim()  # type: ignore[return-value]
    return NUMBERS.get(str(kind)) or arguments[0].dtype, 0


def _translate_program(g: Graph, program: "torch.export.ExportedProgram", inputs: Sequence[Value]) -> Value:
    stored, given = {**program.state_dict, **program.constants}, iter(inputs)
    placeholders = zip(
        program.graph.find_nodes(op="placeholder"), program.graph_signature.input_specs, strict=True
    )
    known: dict[fx.Node, Any] = {
        node: next(given) if spec.target is None else g.constant(stored[spec.target])
        for node, spec in placeholders
    }
    # What remains is the output's ancestors and the in-place operations, without torch's own assertions.
    program.graph.eliminate_dead_code(lambda node: node.op != "call_function" or _changes_its_input(node))
    for node in program.graph.nodes:
        if node.op == "call_function":
            arguments = fx.map_arg(_positional_arguments(node), known.__getitem__)
            known[node] = _program_node_result(g, node, list(arguments))
        elif node.op == "get_attr":
            raise NotImplementedError("afnet cannot write a branch, a loop or a change of mode in ONNX.")
    return known[program.graph.output_node().all_input_nodes[-1]]


def _changes_its_input(node: Any) -> bool:
    return hasattr(node.target, "_schema") and node.target._schema.is_mutable


def _positional_arguments(node: Any) -> tuple[Any, ...]:
    """The node's arguments as a trace holds them: all that its schema has, in order."""
    rest = node.target._schema.arguments[len(node.args) :] if hasattr(node.target, "_schema") else []
    return *node.args, *(node.kwargs.get(argument.name, argument.default_value) for argument in rest)


def _program_node_result(g: Graph, node: Any, arguments: list[Any]) -> Any:
    if node.target is operator.getitem:
        return arguments[0][arguments[1]]
    if hasattr(node.target, "_schema"):
        kind = node.target._schema.name.replace("::sym_size", "::size")
    else:
        kind = f"aten::{SIZE_ARITHMETIC.get(node.target, node.target.__name__)}"
    example = node.meta["val"]
    if not isinstance(example, list | tuple):
        return translate_operation(g, kind, arguments, [_example_type(example)], [bool(node.users)])[0]
    read = {user.args[1] for user in node.users}
    used = [index in read for index in range(len(example))]
    return translate_operation(g, kind, arguments, [_example_type(one) for one in example], used)


def _example_type(example: Any) -> DtypeAndRank:
    if isinstance(example, Tensor):
        return example.dtype, example.ndim
    return NUMBERS[type(example).__name__.removeprefix("Sym").lower()], 0
