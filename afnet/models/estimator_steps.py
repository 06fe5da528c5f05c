"""The steps of classical estimators as tensors. Each maps (batch, inputs) to (batch, outputs)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from afnet.models.storable import constant_buffer, storable


@storable("chain")
class Chain(nn.Module):
    """Applies steps in order. It uses float64, because an SVM sums thousands of terms that nearly cancel."""

    def __init__(self, steps: Sequence[nn.Module]) -> None:
        super().__init__()
        self.steps = nn.Sequential(*steps)

    def forward(self, x: Tensor) -> Tensor:
        return self.steps(x.double()).float()


@storable("fill")
class Fill(nn.Module):
    """Imputes NaN with a fixed value for each column."""

    def __init__(self, values: Tensor) -> None:
        super().__init__()
        self.values = constant_buffer(values)

    def forward(self, x: Tensor) -> Tensor:
        return torch.where(x.isnan(), self.values, x)


@storable("clip")
class Clip(nn.Module):
    def __init__(self, low: Tensor, high: Tensor) -> None:
        super().__init__()
        self.low, self.high = constant_buffer(low), constant_buffer(high)

    def forward(self, x: Tensor) -> Tensor:
        return x.clamp(self.low, self.high)


@storable("rescale")
class Rescale(nn.Module):
    def __init__(self, centre: Tensor, scale: Tensor) -> None:
        super().__init__()
        self.centre, self.scale = constant_buffer(centre), constant_buffer(scale)

    def forward(self, x: Tensor) -> Tensor:
        return (x - self.centre) / self.scale


@storable("affine")
class Affine(nn.Module):
    """x @ weight + bias, for a weight of (inputs, outputs)."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        super().__init__()
        self.weight, self.bias = constant_buffer(weight), constant_buffer(bias)

    def forward(self, x: Tensor) -> Tensor:
        return x @ self.weight + self.bias


@storable("radial_basis")
class RadialBasis(nn.Module):
    """The RBF kernel, exp(-gamma * distance^2), to each row of `centres`, which is (centres, inputs)."""

    def __init__(self, centres: Tensor, gamma: float) -> None:
        super().__init__()
        self.centres, self.gamma = constant_buffer(centres), gamma

    def forward(self, x: Tensor) -> Tensor:
        squared = x.square().sum(1, keepdim=True) + self.centres.square().sum(1) - 2 * x @ self.centres.T
        return (-self.gamma * squared.clamp(min=0)).exp()


@storable("pair_votes")
class PairVotes(nn.Module):
    """One-versus-one voting: turns a margin for each pair of classes into each class's number of wins.

    The margins break ties. `sides` is (pairs, classes). It holds 1 for the class that a positive margin
    favours, -1 for the other class of the pair, and 0 elsewhere.
    """

    def __init__(self, sides: Tensor) -> None:
        super().__init__()
        self.sides = constant_buffer(sides)

    def forward(self, x: Tensor) -> Tensor:
        won, margin = (x >= 0).to(x.dtype), x @ self.sides
        return won @ self.sides.relu() + (1 - won) @ (-self.sides).relu() + margin / (3 * (margin.abs() + 1))


@storable("softmax")
class Softmax(nn.Module):
    """Probabilities from logits. With `separate`, each logit is one class against the rest."""

    def __init__(self, separate: bool = False) -> None:
        super().__init__()
        self.separate = separate

    def forward(self, x: Tensor) -> Tensor:
        return (nn.functional.logsigmoid(x) if self.separate else x).softmax(1)
