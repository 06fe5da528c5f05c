"""Each beat's type, computed once for every family that reads it."""

from torch import Tensor, nn

from afnet.beats.beat_types.typer import BeatTyper, TypedBeats
from afnet.features.family import Strips


class MeasureAndTypeBeats(nn.Module):
    """Returns the `TypedBeats`, for a family that also reads the measurements behind the types."""

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.typer = BeatTyper(fs)

    def forward(self, strips: Strips) -> TypedBeats:
        return self.typer.typed_beats(strips.unconditioned_signal, strips.beats)


class TypeBeats(nn.Module):
    """Returns (batch, slots, 3): each beat's probabilities of N, S and V, and zeros in unused slots.

    The types come from the signal before any conditioning, and so equal those of `afnet.classify_beats`.
    """

    def __init__(self, fs: float) -> None:
        super().__init__()
        self.typed = MeasureAndTypeBeats(fs)

    def forward(self, strips: Strips) -> Tensor:
        return strips.once(self.typed).probabilities
