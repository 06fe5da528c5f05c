"""The layers of networks."""

import math
from collections.abc import Sequence
from typing import Any

import torch

from afnet.exporting.onnx.graph import Graph, Value, translates
from afnet.exporting.onnx.layout import cut, pad, transpose, unfold
from afnet.exporting.onnx.reductions import extreme_and_index, mean

GATE_ORDER = {"LSTM": [0, 3, 1, 2], "GRU": [1, 0, 2]}  # torch's gates, in the order that ONNX has them


@translates("matmul", "mm", "bmm")
def product(g: Graph, a: Value, b: Value) -> str:
    return g.MatMul(a, b)


@translates("addmm")
def added_product(g: Graph, x: Value, a: Value, b: Value, beta: Any, alpha: Any) -> str:
    if (beta, alpha) != (1, 1):
        raise NotImplementedError("with beta or alpha")
    return g.Add(x, g.MatMul(a, b))


@translates("einsum")
def einsum(g: Graph, equation: str, inputs: Sequence[Value], _path: Any) -> str:
    return g.Einsum(*inputs, equation=equation)


@translates("linear")
def linear(g: Graph, x: Value, weight: Value, bias: Value | None) -> str:
    result = g.MatMul(x, transpose(g, weight))
    return g.Add(result, bias) if bias else result


@translates("_convolution")
def convolution(g: Graph, x: Value, weight: Value, bias: Value | None, *settings: Any) -> str:
    strides, padding, dilations, transposed, output_padding, groups = settings[:6]
    shared = {"strides": strides, "pads": padding * 2, "dilations": dilations, "group": groups}
    if transposed:
        return g.ConvTranspose(x, weight, bias or "", output_padding=output_padding, **shared)
    return g.Conv(x, weight, *([bias] if bias else []), **shared)


@translates("_convolution_mode")
def convolution_by_mode(g: Graph, x: Value, weight: Value, bias: Value | None, *settings: Any) -> str:
    strides, mode, dilations, groups = settings
    padding = [
        by * (size - 1) * (mode == "same")
        for by, size in zip(dilations, _stored(weight).shape[2:], strict=True)
    ]
    pads = [*(one // 2 for one in padding), *(one - one // 2 for one in padding)]
    return g.Conv(
        x, weight, *([bias] if bias else []), strides=strides, pads=pads, dilations=dilations, group=groups
    )


@translates("conv1d", "conv2d")
def named_convolution(g: Graph, x: Value, weight: Value, bias: Value | None, *settings: Any) -> str:
    """The form in which `torch.export` records a convolution."""
    strides, padding, dilations, groups = settings
    if isinstance(padding, str):
        return convolution_by_mode(g, x, weight, bias, *settings)
    return convolution(g, x, weight, bias, strides, padding, dilations, False, None, groups)


@translates("conv_transpose1d")
def named_transposed_convolution(g: Graph, x: Value, weight: Value, bias: Value | None, *more: Any) -> str:
    strides, padding, output_padding, groups, dilations = more
    return convolution(g, x, weight, bias, strides, padding, dilations, True, output_padding, groups)


def _stored(weight: Value | None) -> torch.Tensor:
    if weight is None or weight.stored is None:
        raise NotImplementedError("with weights or statistics that are not stored")
    return weight.stored


@translates("batch_norm")
def batch_norm(g: Graph, x: Value, scale: Value | None, bias: Value | None, *settings: Any) -> str:
    centre, variance, _training, _momentum, epsilon, _cudnn = settings
    ones = torch.ones_like(_stored(centre))
    scale, bias = scale or g.constant(ones), bias or g.constant(0 * ones)
    return g.BatchNormalization(x, scale, bias, centre, variance, epsilon=epsilon)


@translates("layer_norm")
def layer_norm(
    g: Graph, x: Value, sizes: list[int], scale: Value | None, bias: Value | None, *more: Any
) -> str:
    weights = [scale or g.constant(torch.ones(sizes)), *([bias] if bias else [])]
    return g.LayerNormalization(x, *weights, axis=-len(sizes), epsilon=more[0])


def _pooled_windows(g: Graph, x: Value, size: int, stride: int, padding: int, fill: float) -> Value:
    padded = x.like(pad(g, x, [padding, padding], "constant", fill)) if padding else x
    return x.like(unfold(g, padded, -1, size, stride), more_axes=1)


@translates("max_pool1d", "max_pool1d_with_indices")
def max_pool(g: Graph, x: Value, *settings: Any) -> list[str]:
    """ONNX's `MaxPool` is avoided, since it differs from torch in NaN, in ties and in its indices."""
    (size,), strides, (padding,), (dilation,), ceil_mode = settings
    if ceil_mode or dilation != 1:
        raise NotImplementedError("with ceil_mode or dilation")
    stride = strides[0] if strides else size
    windows = _pooled_windows(g, x, size, stride, padding, -math.inf)
    highest, within = extreme_and_index("Max", g, windows, -1)
    starts = g.Sub(g.Mul(g.Range(0, g.size(windows, -2), 1), stride), padding)
    return [highest, g.Max(g.Add(starts, within), 0)]


@translates("avg_pool1d")
def average_pool(g: Graph, x: Value, *settings: Any) -> str:
    (size,), strides, (padding,), ceil_mode, counts_padding = settings
    if ceil_mode or (padding and not counts_padding):
        raise NotImplementedError("with ceil_mode or without count_include_pad")
    return mean(g, _pooled_windows(g, x, size, strides[0] if strides else size, padding, 0), -1, False)


@translates("adaptive_avg_pool1d")
def global_average(g: Graph, x: Value, sizes: list[int]) -> str:
    if sizes != [1]:
        raise NotImplementedError("to more than one step")
    return mean(g, x, -1, True)


def _recurrent(operator: str, g: Graph, x: Value, states: Any, weights: Any, *settings: Any) -> list[str]:
    if len(settings) != 6 or not isinstance(settings[0], bool):
        raise NotImplementedError("over a packed sequence")
    has_bias, layers, _dropout, _training, bidirectional, batch_first = settings
    directions, per_direction, order = 1 + bidirectional, 4 if has_bias else 2, GATE_ORDER[operator]
    if len(weights) != layers * directions * per_direction:
        raise NotImplementedError("with a projection")
    gates = [_stored(weight).unflatten(0, (len(order), -1))[order].flatten(0, 1) for weight in weights]
    attributes = {
        "hidden_size": gates[1].shape[1],
        "direction": "bidirectional" if bidirectional else "forward",
    }
    attributes |= {"linear_before_reset": 1} if operator == "GRU" else {}
    steps, finals = transpose(g, x, 0, 1) if batch_first else x, []
    for first in range(0, layers * directions, directions):
        layer_gates = gates[first * per_direction : (first + directions) * per_direction]
        input_weights, state_weights, *biases = (
            torch.stack(layer_gates[kind::per_direction]) for kind in range(per_direction)
        )
        inputs = [
            g.constant(input_weights),
            g.constant(state_weights),
            g.constant(torch.cat(biases, 1)) if biases else "",
        ]
        initial = [cut(g, state, 0, first, first + directions) for state in states]
        steps, *final = getattr(g, operator)(
            steps, *inputs, "", *initial, outputs=1 + len(states), **attributes
        )
        steps = g.Reshape(g.Transpose(steps, perm=[0, 2, 1, 3]), [0, 0, -1])
        finals.append(final)
    steps = transpose(g, x.like(steps), 0, 1) if batch_first else steps
    return [steps, *(g.Concat(*state, axis=0) for state in zip(*finals, strict=True))]


translates("lstm")(lambda g, *arguments: _recurrent("LSTM", g, *arguments))
translates("gru")(lambda g, x, state, *arguments: _recurrent("GRU", g, x, [state], *arguments))
