"""The ONNX file: its inputs, the checks on them, and its description."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import onnx
import onnxruntime
import torch
from onnx import TensorProto, helper
from torch import Tensor, nn

from afnet.exporting.agreement import Exported
from afnet.exporting.description import BAD_LENGTHS, FILE_NAME, Description
from afnet.exporting.onnx.graph import Graph, Value
from afnet.exporting.onnx.translation import translate
from afnet.signal.tracing import trace

OPSET, IR_VERSION = 18, 8
OUTPUT = "probabilities"
ONLY_FATAL = 4


def _refuse(g: Graph, x: Value, wrong: str, message: str) -> Value:
    """Pass x through, but fail at run time with `message` if `wrong` is true.

    ONNX cannot raise an error. So this adds a node named `message` whose index is then out of range, and the
    runtime's error quotes that name.
    """
    zero = g.Gather([0], g.convert(wrong, torch.int64), name=message)
    return x.like(g.Reshape(x, g.Add(g.Shape(x), zero)))


def _checked_inputs(g: Graph, description: Description) -> list[Value]:
    ecg = Value.of("ecg", torch.float32, 3 if description.leads else 2)
    lengths, samples = Value.of("lengths", torch.int64, 1), g.size(ecg, -1)
    refusals = {
        description.bad_shapes: g.Or(
            g.Equal(g.Size(ecg), 0), g.Not(g.Equal(g.size(ecg, 0), g.Size(lengths)))
        ),
        description.too_long: g.Greater(samples, description.max_samples),
        BAD_LENGTHS: g.Or(
            g.Less(g.ReduceMin(lengths, keepdims=0), 0), g.Greater(g.ReduceMax(lengths, keepdims=0), samples)
        ),
    }
    for message, wrong in refusals.items():
        ecg, lengths = _refuse(g, ecg, wrong, message), _refuse(g, lengths, wrong, message)
    return [ecg, lengths]


def build(module: nn.Module, example: tuple[Tensor, Tensor], description: Description) -> onnx.ModelProto:
    g = Graph()
    output = translate(trace(module, example), g, _checked_inputs(g, description))
    nodes, constants = g.needed_for(output)
    leads = [len(description.leads)] if description.leads else []
    graph = helper.make_graph(
        [*nodes, helper.make_node("Identity", [output], [OUTPUT])],
        "afnet",
        [
            helper.make_tensor_value_info("ecg", TensorProto.FLOAT, ["batch", *leads, "samples"]),
            helper.make_tensor_value_info("lengths", TensorProto.INT64, ["batch"]),
        ],
        [helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["batch", len(description.classes)])],
        constants,
    )
    model = helper.make_model(
        graph,
        opset_imports=[helper.make_opsetid("", OPSET)],
        ir_version=IR_VERSION,
        producer_name="afnet",
        producer_version=description.afnet_version,
    )
    helper.set_model_props(model, {FILE_NAME: description.to_json()})
    return model


@contextmanager
def _as_runtime_errors() -> Iterator[None]:
    """Turn onnxruntime's errors, which share no base class but `Exception`, into `RuntimeError`."""
    try:
        yield
    except Exception as error:
        raise RuntimeError(str(error)) from error


def write(
    module: nn.Module, example: tuple[Tensor, Tensor], description: Description, file: io.BytesIO
) -> Exported:
    """Write the file, and return a function that runs it under onnxruntime."""
    file.write(build(module, example, description).SerializeToString())
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = torch.get_num_threads(), ONLY_FATAL
    with _as_runtime_errors():
        session = onnxruntime.InferenceSession(file.getvalue(), options, ["CPUExecutionProvider"])

    @_as_runtime_errors()
    def run(ecg: Tensor, lengths: Tensor) -> Tensor:
        return torch.from_numpy(session.run([OUTPUT], {"ecg": ecg.numpy(), "lengths": lengths.numpy()})[0])

    return run
