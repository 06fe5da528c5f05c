"""The filters and the layers of networks, over one record. A row is a step in time."""

from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
import torch
from numpy.lib.stride_tricks import as_strided
from torch import Tensor

from afnet.compiled.basics.jit import Filter, Floats, Floats2, Floats3, Ints, Layer, kernel, types_of
from afnet.compiled.basics.matmul import LINEAR, RELU, WIDEST_VECTOR, affine, affine_into
from afnet.signal.filters import ShortFilter
from afnet.signal.resampling import Resample

Stack = Annotated[tuple[np.ndarray, np.ndarray, np.ndarray], types_of(Floats3, Floats3, Ints)]
"""The arguments of `residual_stack` that follow its input."""


def array(tensor: Tensor) -> np.ndarray:
    return np.ascontiguousarray(tensor.detach().numpy())


def widened(matrix: np.ndarray) -> np.ndarray:
    """The matrix with columns of zeros added, where it is too narrow for `affine`."""
    return _aligned(np.pad(matrix, ((0, 0), (0, max(WIDEST_VECTOR - matrix.shape[1], 0)))))


def _aligned(values: np.ndarray) -> np.ndarray:
    """A contiguous copy. torch starts it on a cache line, so that no vector load straddles two."""
    return torch.tensor(np.ascontiguousarray(values)).numpy()


def layer_of(weights: Mapping[str, Tensor], name: str) -> Layer:
    """A linear layer or a convolution. The inputs of a convolution are the channels of each step in turn."""
    matrix = weights[name].numpy().T
    bias = weights[f"{name}_bias"].numpy() if f"{name}_bias" in weights else np.zeros_like(matrix[0])
    return widened(matrix.reshape(-1, len(bias))), widened(bias[None])


def stack_of(weights: Mapping[str, Tensor], prefix: str, dilations: Sequence[int]) -> Stack:
    matrices, biases = zip(*(layer_of(weights, f"{prefix}_{i}") for i in range(len(dilations))), strict=True)
    return _aligned(np.stack(matrices)), np.stack(biases), np.array(dilations, np.int64)


def filter_of(module: ShortFilter | Resample) -> Filter:
    return array(module.matrix), module.hop, module.radius


@kernel
def filtered(x: Floats, matrix: Floats2, hop: int, radius: int) -> np.ndarray:
    """`ShortFilter` or `Resample` for a finite signal that is not empty."""
    frames, (size, outputs) = (len(x) + hop - 1) // hop, matrix.shape
    padded = np.empty((frames - 1) * hop + size, np.float32)
    padded[:radius] = x[0]
    padded[radius + len(x) :] = x[-1]
    middle = padded[radius : radius + len(x)]
    for i in range(len(middle)):
        middle[i] = x[i]
    out, no_bias = np.empty((frames, outputs), np.float32), np.zeros((1, 1), np.float32)
    affine_into(out, as_strided(padded, (frames, size), (4 * hop, 4)), matrix, no_bias, LINEAR)
    return out.reshape(-1)[: (len(x) * outputs + hop - 1) // hop]


@kernel
def windows(x: Floats, centres: Ints, before: int, after: int) -> np.ndarray:
    """(centres, before + 1 + after). A window that passes an end of the signal repeats the sample there."""
    width = before + 1 + after
    out = np.empty((len(centres), width), np.float32)
    for row in range(len(centres)):
        first = centres[row] - before
        if 0 <= first <= len(x) - width:
            source = x[first:]
            for i in range(width):
                out[row, i] = source[i]
        else:
            for i in range(width):
                out[row, i] = x[min(max(first + i, 0), len(x) - 1)]
    return out


@kernel
def sampled(ecg: Floats, positions: Ints, offsets: Ints) -> np.ndarray:
    out = np.empty((len(positions), len(offsets)), np.float32)
    for beat in range(len(positions)):
        for i in range(len(offsets)):
            out[beat, i] = ecg[np.uint64(min(max(positions[beat] + offsets[i], 0), len(ecg) - 1))]
    return out


@kernel
def residual_stack(state: Floats2, weights: Floats3, biases: Floats3, dilations: Ints) -> np.ndarray:
    """Add to (steps, channels) the ReLU of each dilated convolution of width 3 in turn."""
    (steps, channels), reach = state.shape, 0
    for dilation in dilations:
        reach = max(reach, dilation)
    padded, update = np.zeros((steps + 2 * reach, channels), np.float32), np.empty(state.shape, np.float32)
    inner = padded[reach : reach + steps]
    total, change, source = inner.reshape(-1), update.reshape(-1), state.reshape(-1)
    for i in range(len(total)):
        total[i] = source[i]
    for layer, dilation in enumerate(dilations):
        context = padded[reach - dilation : reach + steps + dilation]
        affine_into(update, context, weights[layer], biases[layer], RELU)
        for i in range(len(total)):
            total[i] += change[i]
    return inner


class ResidualNetwork:
    """A linear layer with a ReLU, a `residual_stack`, and a linear layer. Returns state and logits."""

    def __init__(
        self, weights: Mapping[str, Tensor], first: str, context: str, last: str, dilations: Sequence[int]
    ) -> None:
        self.first, self.last, self.outputs = (
            layer_of(weights, first),
            layer_of(weights, last),
            len(weights[last]),
        )
        self.context = stack_of(weights, context, dilations)

    def __call__(self, columns: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        inputs = np.concatenate(columns, 1) if len(columns) > 1 else columns[0]
        state = residual_stack(affine(inputs, *self.first, RELU), *self.context)
        return state, affine(state, *self.last, LINEAR)[:, : self.outputs]
