"""Muon (Jordan et al. 2024), which fits these small networks in far fewer steps than Adam does."""

from collections.abc import Collection, Mapping

import torch
from torch import Tensor

MOMENTUM = 0.9


def orthogonalised(gradient: Tensor) -> Tensor:
    """Muon's update. torch's own works in bfloat16, which is slow on most CPUs."""
    x = gradient.flatten(1) / (gradient.norm() + 1e-9)
    for _ in range(5):
        square = x @ x.T
        x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
    return x.view_as(gradient)


class Muon:
    """Updates the weights named in `hidden` by Muon, and the others by Adam at a quarter of the rate.

    The rate rises to `rate` in 20 steps, and falls to zero over the last two thirds of `steps`.
    """

    def __init__(
        self, weights: Mapping[str, Tensor], hidden: Collection[str], steps: int, rate: float, decay: float
    ) -> None:
        self.weights, self.decay = weights, decay
        self.rates = (rate * min(1, (step + 1) / 20, 1.5 * (1 - step / steps)) for step in range(steps))
        self.momenta = {name: torch.zeros_like(weights[name]) for name in hidden}
        self.adam = torch.optim.Adam([weights[name] for name in weights if name not in hidden], fused=True)

    @torch.no_grad()
    def step(self) -> None:
        """Apply the gradients, and clear them."""
        rate = next(self.rates)
        self.adam.param_groups[0]["lr"] = rate / 4
        self.adam.step()
        for name, momentum in self.momenta.items():
            values = self.weights[name]
            assert values.grad is not None
            update = orthogonalised(values.grad + MOMENTUM * momentum.mul_(MOMENTUM).add_(values.grad))
            values.mul_(1 - rate * self.decay).sub_(rate * update)
        for values in self.weights.values():
            values.grad = None
