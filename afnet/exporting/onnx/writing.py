"""The ONNX file: its inputs, the checks on them, and its description."""

import io

import onnx
import torch
from onnx import TensorProto, helper
from torch import Tensor, nn

from afnet.exporting.agreement import Exported
from afnet.exporting.description import BAD_LENGTHS, FILE_NAME, Description
from afnet.exporting.onnx.graph import Graph, Value
from afnet.exporting.onnx.plugin_networks import placeholders_for_networks
from afnet.exporting.onnx.recording import translate
from afnet.exporting.onnx.runtime import make_model, runner

OUTPUT = "probabilities"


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
    with placeholders_for_networks(g, module, example):
        result = translate(g, module, example, description.free_axes, _checked_inputs(g, description))
    leads = [len(description.leads)] if description.leads else []
    inputs = [
        helper.make_tensor_value_info("ecg", TensorProto.FLOAT, ["batch", *leads, "samples"]),
        helper.make_tensor_value_info("lengths", TensorProto.INT64, ["batch"]),
    ]
    output = helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, ["batch", len(description.classes)])
    model = make_model(g, inputs, result, output)
    model.producer_name, model.producer_version = "afnet", description.afnet_version
    helper.set_model_props(model, {FILE_NAME: description.to_json()})
    return model


def write(
    module: nn.Module, example: tuple[Tensor, Tensor], description: Description, file: io.BytesIO
) -> Exported:
    """Write the file, and return a function that runs it under onnxruntime."""
    file.write(build(module, example, description).SerializeToString())
    return runner(file.getvalue())
