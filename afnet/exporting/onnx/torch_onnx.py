"""Export one network with `torch.onnx`, as an ONNX function that afnet's graph can call."""

import io
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib.util import find_spec
from typing import Any
from unittest.mock import patch

import onnx
import onnx.inliner
import torch
from onnx import helper
from torch import Tensor, nn

from afnet.exporting.onnx.runtime import OPSET

DOMAIN = "afnet"


def by_torch_export(network: nn.Module, x: Tensor, free_axes: Sequence[int]) -> onnx.FunctionProto:
    """Use torch's current ONNX exporter."""
    if not find_spec("onnxscript"):
        raise RuntimeError("It needs the package onnxscript: pip install onnxscript.")
    from afnet.exporting.capture import capture, layers_of_any_length  # its imports are slow

    with _silence():
        program = capture(network, [x], [free_axes])
        with layers_of_any_length():
            exported = torch.onnx.export(program, opset_version=OPSET, dynamo=True, verbose=False)
    assert exported is not None
    return _as_function(exported.model_proto)


def by_torchscript(network: nn.Module, x: Tensor, free_axes: Sequence[int]) -> onnx.FunctionProto:
    """Use torch's older ONNX exporter, which keeps some lengths free that the current one fixes."""
    file: Any = io.BytesIO()  # this exporter takes a stream, although torch's annotation names only paths
    axes = {"x": {axis: f"axis{axis}" for axis in free_axes}}
    # On a failure this exporter prints its whole graph from C++, even when it is not asked to be verbose.
    with _silence(), patch.object(torch._C, "_jit_onnx_log", create=True):
        torch.onnx.export(
            network, (x,), file, input_names=["x"], dynamic_axes=axes, opset_version=OPSET, dynamo=False
        )
    return _as_function(onnx.load_from_string(file.getvalue()))


def _as_function(model: onnx.ModelProto) -> onnx.FunctionProto:
    graph = onnx.inliner.inline_local_functions(model).graph
    weights = [helper.make_node("Constant", [], [one.name], value=one) for one in graph.initializer]
    nodes = [*weights, *graph.node]
    _strip_notes(nodes)
    inputs, outputs = [graph.input[0].name], [graph.output[0].name]
    return helper.make_function(DOMAIN, "Network", inputs, outputs, nodes, [helper.make_opsetid("", OPSET)])


def _strip_notes(nodes: Sequence[onnx.NodeProto]) -> None:
    """Remove the stack traces that torch attaches to nodes, since they hold the exporter's file paths."""
    for node in nodes:
        if node.domain:
            raise RuntimeError(f"It needs {node.domain}::{node.op_type}, which is not a standard operator.")
        node.ClearField("doc_string")
        node.ClearField("metadata_props")
        for attribute in node.attribute:
            _strip_notes(attribute.g.node)


@contextmanager
def _silence() -> Iterator[None]:
    """Hide the graphs and the advice that torch prints. A failure still raises an error."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            yield
    finally:
        logging.disable(disabled)
