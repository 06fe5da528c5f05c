"""Each beat's type, computed once for every family that reads it."""

from torch import Tensor, nn

from afnet.beats.beat_types.typer import BeatTyper
from afnet.features.family import Strips


class TypeBeats(nn.Module):
    """Returns (batch, slots, 3): each beat's probabilities of N, S and V, and zeros in unused slots.

    The types come from the signal before any conditioning, and so equal those of `afnet.classify_beats`.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.typer = BeatTyper(fs)

    def forward(self, strips: Strips) -> Tensor:
        return self.typer(strips.unconditioned_signal, strips.beats)
