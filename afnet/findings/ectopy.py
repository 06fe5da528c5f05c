"""Premature beats, from the beat types."""

from torch import Tensor

from afnet.beats.beat_types.network import TYPES


def premature_beats(types: Tensor) -> tuple[Tensor, Tensor]:
    """The (batch, slots) masks of PACs and of PVCs, from the probabilities of `BeatTyper`.

    These are the beats that `afnet.classify_beats` calls S and V. The caller leaves out the beats in noise
    and in a ventricular rhythm, and the PACs in AF.
    """
    likeliest = types.argmax(2)
    return likeliest == TYPES.index("S"), likeliest == TYPES.index("V")
