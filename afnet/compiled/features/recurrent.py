"""The twin of `RecurrentNetwork`, for prediction. torch's LSTM is slow to set up for a single record."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn

from afnet.compiled.basics.elementary import clip, sigmoid
from afnet.compiled.basics.jit import Floats, Floats2, Layer, Mask, f32, kernel, vector_kernel
from afnet.compiled.basics.layers import array, layer_of, widened
from afnet.compiled.basics.matmul import LINEAR, WIDEST_VECTOR, affine, affine_into
from afnet.models.layers import Standardise
from afnet.models.recurrent import RecurrentNetwork

LIMIT = f32(Standardise.LIMIT)


@vector_kernel
def silu(x: Floats) -> None:
    for i in range(len(x)):
        x[i] *= sigmoid(x[i])


@kernel
def standardised(x: Floats2, mean: Floats, scale: Floats) -> np.ndarray:
    out = np.zeros(x.shape, np.float32)
    for step in range(len(x)):
        if not np.isnan(x[step, 0]):
            for i in range(len(mean)):
                value = (x[step, i] - mean[i]) / scale[i]
                out[step, i] = f32(0) if np.isnan(value) else clip(value, -LIMIT, LIMIT)
    return out


@vector_kernel
def lstm(gates: Floats2, recurrent: Floats2) -> np.ndarray:
    """The (steps, hidden) states. `gates` holds what each step's input adds."""
    hidden = len(recurrent)
    states, cell = np.zeros((len(gates) + 1, hidden), np.float32), np.zeros(hidden, np.float32)
    sums = np.empty((1, 4 * hidden), np.float32)
    enter, forget, candidate, leave = sums[0], sums[0, hidden:], sums[0, 2 * hidden :], sums[0, 3 * hidden :]
    for step in range(len(gates)):
        affine_into(sums, states[step : step + 1], recurrent, gates[step : step + 1], LINEAR)
        for i in range(hidden):  # tanh(x) = 2 sigmoid(2 x) - 1
            cell[i] = sigmoid(forget[i]) * cell[i] + sigmoid(enter[i]) * (
                f32(2) * sigmoid(f32(2) * candidate[i]) - f32(1)
            )
        for i in range(hidden):
            states[step + 1, i] = sigmoid(leave[i]) * (f32(2) * sigmoid(f32(2) * cell[i]) - f32(1))
    return states[1:]


@vector_kernel
def mean_and_max(states: Floats2, valid: Mask) -> np.ndarray:
    hidden, count = states.shape[1], 0
    out = np.zeros(2 * hidden, np.float32)
    highest = out[hidden:]
    for step in range(len(states)):
        if valid[step]:
            count += 1
            for i in range(hidden):
                out[i] += states[step, i]
                highest[i] = states[step, i] if count == 1 or states[step, i] > highest[i] else highest[i]
    for i in range(hidden):
        out[i] /= f32(max(count, 1))
    return out


def _layer(weight: Tensor, bias: Tensor) -> Layer:
    return layer_of({"layer": weight.detach(), "layer_bias": bias.detach()}, "layer")


class Twin(RecurrentNetwork):
    @cached_property
    def constants(self) -> tuple[list[Layer], list[tuple[Layer, np.ndarray]], list[Layer]]:
        embed, head = (
            [_layer(m.weight, m.bias) for m in part.modules() if isinstance(m, nn.Linear)]
            for part in (self.embed, self.head)
        )
        layers = [
            (_layer(w_in, b_in + b_own), widened(array(w_own.T)))
            for w_in, w_own, b_in, b_own in self.lstm.all_weights
        ]
        return embed, layers, head

    def forward(self, x: Tensor) -> Tensor:
        too_narrow = min(self.lstm.hidden_size, self.lstm.input_size) < WIDEST_VECTOR
        if too_narrow or self.training or x.shape[2] != len(self.standardise.mean):
            return super().forward(x)
        (embed, layers, (hidden, last)), pooled = self.constants, []
        mean, scale = array(self.standardise.mean), array(self.standardise.scale)
        for steps in array(x):
            valid = ~np.isnan(steps[:, 0])
            state = standardised(steps[: len(valid) - valid[::-1].argmax()], mean, scale)
            for layer in embed:
                silu((state := affine(state, *layer, LINEAR)).reshape(-1))
            for layer, recurrent in layers:
                state = lstm(affine(state, *layer, LINEAR), recurrent)
            pooled.append(mean_and_max(state, valid))
        silu((state := affine(np.array(pooled), *hidden, LINEAR)).reshape(-1))
        return torch.from_numpy(affine(state, *last, LINEAR)[:, : self.head[-1].out_features])
