"""An ONNX graph under construction, and the table of how each torch operation is written into it."""

import functools
import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
import torch
from onnx import helper, numpy_helper
from torch import Tensor

END = 2**63 - 1

TRANSLATIONS: dict[str, Callable[..., Any]] = {}
"""Translations by `aten` operation name. Each takes the graph, then the operation's arguments in order."""


def translates(*names: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(translation: Callable[..., Any]) -> Callable[..., Any]:
        TRANSLATIONS.update(dict.fromkeys(names, translation))
        return translation

    return register


class Value(str):
    """A tensor's name in the graph, with its dtype, its rank and, for a constant, its `stored` values.

    A complex tensor has an extra last axis that holds the real and imaginary parts.
    """

    dtype: torch.dtype
    rank: int
    stored: Tensor | None

    @classmethod
    def of(cls, name: str, dtype: torch.dtype, rank: int, stored: Tensor | None = None) -> "Value":
        value = cls(name)
        value.dtype, value.rank, value.stored = dtype, rank, stored
        return value

    def like(self, name: str, more_axes: int = 0) -> "Value":
        return Value.of(name, self.dtype, self.rank + more_axes)


@functools.cache
def element_type(dtype: torch.dtype) -> int:
    return helper.np_dtype_to_tensor_dtype(torch.empty(0, dtype=dtype).numpy().dtype)


class Graph:
    """`graph.Add(a, b)` adds that operator, unless it is there already, and returns its output's name.

    An input that is not a name becomes an int64 constant.

    Attributes:
        dtype, rank: The dtype and rank that torch gave the first result of the current operation.
        results: The number of results of the current operation.
        sliding: For each result of `unfold` on a vector with step 1, the vector and the window size.
        functions: Whole graphs from another exporter, which `call` refers to by number.
    """

    def __init__(self) -> None:
        self.dtype, self.rank, self.results = torch.float32, 0, 1
        self.sliding: dict[str, tuple[Value, Any]] = {}
        self.functions: list[onnx.FunctionProto] = []
        self._nodes: dict[str, onnx.NodeProto] = {}
        self._constants: dict[tuple[Any, ...], Value] = {}

    def __getattr__(self, operator: str) -> Callable[..., Any]:
        if not operator[0].isupper():
            raise AttributeError(operator)
        return functools.partial(self._add, operator)

    def _add(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> str | list[str]:
        names = [str(one if isinstance(one, str) else self.constant(one, torch.int64)) for one in inputs]
        key = repr((operator, names, outputs, attributes))
        if key not in self._nodes:
            results = [f"v{len(self._nodes)}_{index}" for index in range(outputs)]
            self._nodes[key] = helper.make_node(operator, names, results, **attributes)
        results = list(self._nodes[key].output)
        return results if outputs > 1 else results[0]

    def define(self, function: onnx.FunctionProto) -> int:
        """Give the function a name of its own in this graph, and return its number."""
        function.name = f"Function{len(self.functions)}"
        self.functions.append(function)
        return len(self.functions) - 1

    def call(self, number: int, x: Value) -> str:
        function = self.functions[number]
        return getattr(self, function.name)(x, domain=function.domain)

    def constant(self, values: Any, dtype: torch.dtype | None = None) -> Value:
        tensor = torch.as_tensor(values, dtype=dtype).detach()
        key = tensor.dtype, tensor.shape, hashlib.sha256(tensor.numpy().tobytes()).digest()
        if key not in self._constants:
            self._constants[key] = Value.of(f"c{len(self._constants)}", tensor.dtype, tensor.ndim, tensor)
        return self._constants[key]

    def cast(self, x: Any, dtype: torch.dtype) -> Value:
        """A `Value` or a number, as `dtype`."""
        if not isinstance(x, Value):
            return self.constant(x, dtype)
        if x.dtype == dtype:
            return x
        if x.stored is not None and x.rank == 0:
            return self.constant(x.stored.to(dtype))
        return Value.of(self.convert(x, dtype), dtype, x.rank)

    def convert(self, name: str, dtype: torch.dtype) -> str:
        return self.Cast(name, to=element_type(dtype))

    def vector(self, sizes: Sequence[Any]) -> str:
        """One int64 vector from integers, of which any may be known only at run time."""
        if not any(isinstance(size, str) for size in sizes):
            return self.constant(list(sizes), torch.int64)
        parts = [self.Unsqueeze(size, [0]) if isinstance(size, str) else [size] for size in sizes]
        return self.Concat(*parts, axis=0) if len(parts) > 1 else parts[0]  # type: ignore[return-value]

    def size(self, x: Value, axis: int) -> str:
        return self.Gather(self.Shape(x), axis % x.rank)

    def needed_for(self, output: str) -> tuple[list[onnx.NodeProto], list[onnx.TensorProto]]:
        """The nodes and constants that `output` depends on, in order."""
        needed, nodes = {output}, []
        for node in reversed(self._nodes.values()):
            if needed.intersection(node.output):
                needed.update(node.input)
                nodes.append(node)
        constants = [value for value in self._constants.values() if value in needed]
        return nodes[::-1], [numpy_helper.from_array(np.asarray(one.stored), str(one)) for one in constants]
