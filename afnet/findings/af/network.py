"""The AF locator's network, as a function of its weights, which `recipes/af_locator` trains."""

from collections.abc import Mapping

import torch
import torch.nn.functional as F
from torch import Tensor

from afnet.beats.beat_types.neighbours import from_slot
from afnet.findings.af.inputs import COLUMNS

CHANNELS, DILATIONS = 32, (1, 2, 4, 8, 2, 1)
LAYERS = {
    "beat": (COLUMNS, CHANNELS),
    **{f"context_{number}": (3 * CHANNELS, CHANNELS) for number in range(len(DILATIONS))},
    "logits": (CHANNELS, 2),
}
"""Each layer's numbers of inputs and outputs, by its name in the weights file."""

Weights = Mapping[str, Tensor]


def interval_logits(weights: Weights, columns: Tensor, present: Tensor) -> Tensor:
    """(batch, slots - 1, 2): each RR interval's log odds of AF, and its log odds of being a true interval.

    A true interval lies between two real beats, with no beat missed between them. `columns` come from
    `LocatorInputs`, and `present` is 1 for a beat and 0 for an unused slot.
    """

    def layer(name: str, x: Tensor) -> Tensor:
        return F.linear(x, weights[name], weights[f"{name}_bias"])

    mask = present[..., None]
    state = layer("beat", columns).relu() * mask
    for number, dilation in enumerate(DILATIONS):
        context = torch.cat([from_slot(state, -dilation), state, from_slot(state, dilation)], 2)
        state = state + layer(f"context_{number}", context).relu() * mask
    return layer("logits", state[:, 1:])
