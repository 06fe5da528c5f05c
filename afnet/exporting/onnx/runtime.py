"""Finish an ONNX model, and run it under onnxruntime."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import onnx
import onnx.inliner
import onnxruntime
import torch
from onnx import helper
from torch import Tensor

from afnet.exporting.onnx.graph import Graph

OPSET, IR_VERSION = 18, 8
ONLY_FATAL = 4


def make_model(
    g: Graph, inputs: Sequence[onnx.ValueInfoProto], result: str, output: onnx.ValueInfoProto
) -> onnx.ModelProto:
    """The model whose `output` is the value `result` of `g`. It holds only standard operators."""
    nodes, constants = g.needed_for(result)
    nodes.append(helper.make_node("Identity", [result], [output.name]))
    standard = helper.make_opsetid("", OPSET)
    model = helper.make_model(
        helper.make_graph(nodes, "afnet", inputs, [output], constants),
        opset_imports=[standard, *(helper.make_opsetid(function.domain, 1) for function in g.functions[:1])],
        ir_version=IR_VERSION,
        functions=g.functions,
    )
    if g.functions:
        model = onnx.inliner.inline_local_functions(model)
        del model.opset_import[:]
        model.opset_import.append(standard)
    return model


@contextmanager
def _as_runtime_errors() -> Iterator[None]:
    """Turn onnxruntime's errors, which share no base class but `Exception`, into `RuntimeError`."""
    try:
        yield
    except Exception as error:
        raise RuntimeError(str(error)) from error


def runner(content: bytes) -> Callable[..., Tensor]:
    """A function that runs the serialised model on the CPU, from its inputs in order to its first output."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), ONLY_FATAL
    with _as_runtime_errors():
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])

    @_as_runtime_errors()
    def run(*inputs: Tensor) -> Tensor:
        feed = {one.name: x.contiguous().numpy() for one, x in zip(session.get_inputs(), inputs, strict=True)}
        return torch.from_numpy(session.run(None, feed)[0])

    return run
