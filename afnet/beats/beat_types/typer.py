"""The module that gives each beat of a batch its probabilities of N, S and V."""

from pathlib import Path
from typing import NamedTuple

from torch import Tensor, nn

from afnet.beats.beat_types.inputs import BeatInputs, MeasureBeats
from afnet.beats.beat_types.network import Weights, classify, type_probabilities
from afnet.beats.beat_types.rhythm import Timing
from afnet.beats.neural.detector import load_weights
from afnet.beats.series import Beats
from afnet.signal.repair import RepairedSignal

WEIGHTS = Path(__file__).with_name("weights.safetensors")
DETECTOR = "qrs_net"
"""The detector on whose beats the weights were trained."""


class TypedBeats(NamedTuple):
    """The probabilities of `BeatTyper`, with the measurements that they came from."""

    probabilities: Tensor
    inputs: BeatInputs
    timing: Timing


class BeatTyper(nn.Module):
    """Returns (batch, slots, 3): each beat's probabilities of N, S and V, and zeros in unused slots.

    No result depends on the gain or the polarity. The weights are left out of model files, so once a stored
    model relies on them they never change.
    """

    def __init__(self, fs: float, weights: Weights | None = None) -> None:
        super().__init__()
        weights = load_weights(WEIGHTS) if weights is None else weights
        self.measure, self.names = MeasureBeats(fs), list(weights)
        for name, values in weights.items():
            self.register_buffer(name, values.clone(), persistent=False)

    def forward(self, signal: RepairedSignal, beats: Beats) -> Tensor:
        return self.typed_beats(signal, beats).probabilities

    def typed_beats(self, signal: RepairedSignal, beats: Beats) -> TypedBeats:
        inputs, timing = self.measure(signal, beats)
        logits = classify({name: getattr(self, name) for name in self.names}, inputs, timing)
        return TypedBeats(type_probabilities(logits, inputs.present), inputs, timing)
