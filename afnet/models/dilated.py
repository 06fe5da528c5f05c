"""A network that labels every RR interval, and the classifier of whole windows that is built on it."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from afnet.classes import CLASSES, NORMAL
from afnet.errors import AfnetError
from afnet.features.extractor import Features, SelectColumns
from afnet.models.storable import constant_buffer, storable
from afnet.signal.batch import shifted

LAGS = (1, 2, 3, 4)  # bigeminy repeats at lag 2, trigeminy at 3
SMALL_CHANGE = 0.03  # changes are linear below this log ratio, and logarithmic above


@storable("dilated")
class DilatedNetwork(nn.Module):
    """Residual dilated convolutions from (batch, steps, inputs) to (batch, steps, 4) logits.

    The first input is the logarithm of the RR interval in seconds. A step where that input is NaN is zeroed
    in every layer, so gaps, padding and the ends of a recording are treated alike. The output at a step
    depends on `reach` steps to either side.
    """

    def __init__(
        self, inputs: int, channels: int = 32, dilations: Sequence[int] = (1, 1, 2, 4, 8, 16, 32)
    ) -> None:
        super().__init__()
        if channels < 1 or not dilations or min(dilations) < 1:
            raise AfnetError("A dilated network needs positive channels and dilations.")
        self.reach = max(LAGS) + sum(dilations)
        self.embed = nn.Linear(inputs + 2 * len(LAGS), channels)
        # Two-dimensional layers over channels-last data are twice as fast on a CPU as Conv1d.
        self.layers = nn.ModuleList(
            nn.Conv2d(channels, channels, (1, 3), padding=(0, by), dilation=(1, by)) for by in dilations
        )
        self.head = nn.Linear(channels, len(CLASSES))

    def forward(self, x: Tensor) -> Tensor:
        log_rr = x[..., 0]
        present = (~log_rr.isnan()).to(x.dtype)[..., None]
        changes = torch.stack([log_rr - shifted(log_rr, lag, torch.nan) for lag in LAGS], 2)
        changes = torch.asinh(changes / SMALL_CHANGE)
        inputs = torch.cat([2 * (x + 0.3).clamp(-2, 2), changes / 2, changes.abs() - 1], 2).nan_to_num(0)
        state = self.embed(inputs).relu() * present
        for layer in self.layers:
            update = layer(state[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(1)
            state = state + update.relu() * present
        return self.head(state)


@storable("stepwise")
class StepwiseClassifier(nn.Module):
    """Classifies a record by the mean of the probabilities that a network gives its steps."""

    def __init__(self, features: Sequence[str], network: nn.Module, classes: Sequence[int]) -> None:
        super().__init__()
        self.select, self.network = SelectColumns(features), network
        self.unseen = constant_buffer(torch.tensor([index not in classes for index in range(len(CLASSES))]))
        self.without_steps = constant_buffer(torch.eye(len(CLASSES))[NORMAL])

    def logits(self, x: Tensor) -> Tensor:
        """Takes (batch, steps, inputs), returns (batch, steps, 4). Untrained classes get minus infinity."""
        return self.network(x).masked_fill(self.unseen, -torch.inf)

    def forward(self, features: Features) -> Tensor:
        x = self.select(features)
        present = ~x[..., :1].isnan()
        total, count = (self.logits(x).softmax(2) * present).sum(1), present.sum(1)
        return torch.where(count > 0, total / count.clamp(min=1), self.without_steps)
