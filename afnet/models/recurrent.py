"""A recurrent network over a sequence with a step per beat or interval."""

from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.models.layers import Standardise, mean_and_max
from afnet.models.storable import storable


@storable("recurrent")
class RecurrentNetwork(nn.Module):
    """An LSTM, pooled over the valid steps. Takes (batch, steps, inputs), returns (batch, outputs) logits.

    The LSTM is unidirectional, so the padding after a record cannot affect its result. A nonzero `embedding`
    puts a learned layer of that width before the LSTM.
    """

    def __init__(
        self,
        inputs: int,
        hidden: int = 32,
        layers: int = 2,
        dropout: float = 0.1,
        embedding: int = 0,
        outputs: int = len(CLASSES),
    ) -> None:
        super().__init__()
        self.standardise = Standardise(inputs)
        self.embed = nn.Sequential(nn.Linear(inputs, embedding), nn.SiLU()) if embedding else nn.Identity()
        between = dropout if layers > 1 else 0.0
        self.lstm = nn.LSTM(embedding or inputs, hidden, layers, batch_first=True, dropout=between)
        self.head = nn.Sequential(
            nn.Dropout(dropout), nn.Linear(2 * hidden, hidden), nn.SiLU(), nn.Linear(hidden, outputs)
        )

    def forward(self, x: Tensor) -> Tensor:
        valid = ~x[..., 0].isnan()
        states, _ = self.lstm(self.embed(self.standardise(x) * valid[..., None]))
        return self.head(mean_and_max(states, valid))
