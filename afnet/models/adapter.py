"""Makes up for what a user's network cannot do, so that its predictions do not depend on the batch."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from afnet.models.storable import storable
from afnet.signal.batch import steps
from afnet.signal.tracing import is_tracing


@storable("adapter")
class Adapter(nn.Module):
    """Takes (batch, steps, inputs) with NaN in padding, and returns (batch, `outputs`) logits.

    Args:
        network: The user's network.
        outputs: The number of classes. The network's further logits are dropped.
        shortest: The fewest steps that the network accepts. A shorter input is padded.
        padding: In prediction, this many steps are appended, so that even the longest record is padded.
        alone: In prediction, whether each record goes through the network by itself, without its padding.
        takes_nan: Whether to pad with NaN. If not, padding is zero.
    """

    def __init__(
        self,
        network: nn.Module,
        outputs: int,
        shortest: int = 0,
        padding: int = 0,
        alone: bool = False,
        takes_nan: bool = True,
    ) -> None:
        super().__init__()
        self.network, self.outputs, self.shortest, self.padding = network, outputs, shortest, padding
        self.alone, self.fill = alone, torch.nan if takes_nan else 0.0

    def forward(self, x: Tensor) -> Tensor:
        if self.training:
            return self._logits(x, self.shortest - x.shape[1])
        # Extracted features mark padding in their first column alone, and training pads all columns.
        ends = ((steps(x) + 1) * ~x[..., 0].isnan()).amax(1, keepdim=True)
        if not self.alone:
            x = torch.where((steps(x) < ends)[..., None], x, torch.nan)
            return self._logits(x, max(self.shortest, self.padding))
        if is_tracing() or torch.compiler.is_compiling():
            raise RuntimeError(
                "its network's answers depend on the padding or the batch, so it runs records singly."
            )
        lengths, shortest = ends[:, 0].tolist(), max(self.shortest, 2)
        return torch.cat(
            [self._logits(row[None, :n], shortest - n) for row, n in zip(x, lengths, strict=True)]
        )

    def _logits(self, x: Tensor, padding: int) -> Tensor:
        x = F.pad(x, (0, 0, 0, padding), value=self.fill) if padding > 0 else x
        return self.network(x)[:, : self.outputs]
