"""Walk a trace, and write each of its operations into an ONNX graph."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from afnet.exporting.onnx import elementwise, fourier, layers, layout, reductions  # noqa: F401
from afnet.exporting.onnx.graph import TRANSLATIONS, Graph, Value

TAKE_COMPLEX = {"abs", "contiguous", "fft_irfft", "imag", "real", "select", "size", "slice", "view_as_real"}
NUMBERS = {"int": torch.int64, "float": torch.float64, "bool": torch.bool}


def translate(traced: torch.jit.ScriptModule, g: Graph, inputs: Sequence[Value]) -> Value:
    """Add a flat trace to `g`, and return its output. `NotImplementedError` names what has no translation."""
    known: dict[torch.Value, Any] = dict(zip(traced.graph.inputs(), [traced, *inputs], strict=True))
    for node in traced.graph.nodes():
        results = _results(g, node, [known[value] for value in node.inputs()])
        outputs = list(node.outputs())
        if any(output.uses() for output in outputs[len(results) :]):
            raise NotImplementedError(f"afnet cannot write the indices of {node.kind()} in ONNX.")
        known.update(zip(outputs, results, strict=False))
    return known[next(traced.graph.outputs())]


def _results(g: Graph, node: torch.Node, arguments: list[Any]) -> list[Any]:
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
    (g.dtype, g.rank), g.results = _type_of(outputs[0], arguments), len(outputs)
    try:
        names = _translation(node, arguments)(g, *arguments)
    except (NotImplementedError, TypeError) as error:  # a TypeError means an unsupported overload
        how = f" {error}" if isinstance(error, NotImplementedError) else " with these arguments"
        raise NotImplementedError(f"afnet cannot write {node.kind()}{how.rstrip()} in ONNX.") from error
    results = [
        _typed(name, *_type_of(output, arguments))
        for name, output in zip(names if isinstance(names, list) else [names], outputs, strict=False)
    ]
    return [results] if gives_list else results


def _translation(node: torch.Node, arguments: list[Any]) -> Any:
    name = node.kind().partition("::")[2]
    if name.endswith("_") and not name.endswith("__"):
        # The trace follows a tensor that is changed in place, but not others that share its memory.
        if not node.output().uses():
            raise NotImplementedError("on a part of a tensor")
        name = name[:-1]
    if name not in TRANSLATIONS:
        raise NotImplementedError
    values = [
        one for argument in arguments for one in (argument if isinstance(argument, list) else [argument])
    ]
    if name not in TAKE_COMPLEX and any(isinstance(one, Value) and one.dtype.is_complex for one in values):
        raise NotImplementedError("of complex numbers")
    return TRANSLATIONS[name]


def _type_of(output: torch.Value, arguments: list[Any]) -> tuple[torch.dtype, int]:
    kind: Any = output.type()
    if isinstance(kind, torch.TensorType):
        return kind.dtype(), kind.dim()  # type: ignore[return-value]
    return NUMBERS.get(str(kind)) or arguments[0].dtype, 0


def _typed(name: str, dtype: torch.dtype, rank: int) -> Value:
    return Value.of(name, dtype, rank, getattr(name, "stored", None))
