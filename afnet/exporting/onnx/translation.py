"""Write one recorded torch operation into an ONNX graph, by the table of translations."""

from collections.abc import Callable, Sequence
from typing import Any

import torch

from afnet.exporting.onnx import elementwise, fourier, layers, layout, reductions  # noqa: F401
from afnet.exporting.onnx.graph import TRANSLATIONS, Graph, Value

TAKE_COMPLEX = {"abs", "contiguous", "fft_irfft", "imag", "real", "select", "size", "slice", "view_as_real"}

DtypeAndRank = tuple[torch.dtype, int]


def translate_operation(
    g: Graph, kind: str, arguments: Sequence[Any], results: Sequence[DtypeAndRank], used: Sequence[bool]
) -> list[Value]:
    """Add an operation to `g`, and return its results. `NotImplementedError` names what has no translation.

    Args:
        g: The graph.
        kind: The operation's name, such as "aten::sort".
        arguments: Every argument of the operation's schema, in order.
        results: The dtype and rank that torch gave each result.
        used: Whether a later operation reads each result. An unused last result may be left out.
    """
    (g.dtype, g.rank), g.results = results[0], len(results)
    try:
        names = _translation(kind.partition("::")[2], arguments, any(used))(g, *arguments)
    except (NotImplementedError, TypeError) as error:  # a TypeError means an unsupported overload
        how = f" {error}" if isinstance(error, NotImplementedError) else " with these arguments"
        raise NotImplementedError(f"afnet cannot write {kind}{how.rstrip()} in ONNX.") from error
    names = names if isinstance(names, list) else [names]
    if any(used[len(names) :]):
        raise NotImplementedError(f"afnet cannot write the indices of {kind} in ONNX.")
    return [
        Value.of(name, dtype, rank, getattr(name, "stored", None))
        for name, (dtype, rank) in zip(names, results, strict=False)
    ]


def _translation(name: str, arguments: Sequence[Any], used: bool) -> Callable[..., Any]:
    if name.endswith("_") and not name.endswith("__"):
        # A recording follows a tensor that is changed in place, but not others that share its memory.
        if not used:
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
