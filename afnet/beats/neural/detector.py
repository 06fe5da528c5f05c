"""Turn the classifier's scores for the candidates into beats."""

import functools
from pathlib import Path

import safetensors.torch
from torch import Tensor, nn

from afnet.beats.neural.candidates import ProposeCandidates
from afnet.beats.neural.classifier import classify_candidates
from afnet.beats.peaks import PlaceBeats
from afnet.beats.series import Beats
from afnet.signal.batch import shifted
from afnet.signal.repair import RepairedSignal

JUDGED_WEIGHTS = Path(__file__).with_name("judged.safetensors")
QRS_NET_WEIGHTS = Path(__file__).with_name("qrs_net.safetensors")
REFRACTORY_SECONDS = 0.2


@functools.cache
def load_weights(file: Path) -> dict[str, Tensor]:
    return safetensors.torch.load(file.read_bytes())


class NeuralDetector(nn.Module):
    """Keep the candidates that the network classifies as beats. Of two within 200 ms, keep the likelier.

    Stored models refer to a detector by name, so its weights never change. New weights need a new name.
    """

    def __init__(self, fs: float, weights: Path, any_gain: bool = True) -> None:
        super().__init__()
        self.propose, self.place, self.any_gain = ProposeCandidates(fs), PlaceBeats(fs), any_gain
        self.refractory, self.names = round(REFRACTORY_SECONDS * fs), list(load_weights(weights))
        for name, values in load_weights(weights).items():
            self.register_buffer(name, values.clone(), persistent=False)

    def forward(self, signal: RepairedSignal) -> Beats:
        cells = self.propose(signal)
        weights = {name: getattr(self, name) for name in self.names}
        _, _, logits, chosen = classify_candidates(weights, cells, self.any_gain)
        position = cells.position.gather(1, chosen)
        logits = logits * cells.has_peak.gather(1, chosen)
        close, earlier_wins = position - shifted(position, 1) < self.refractory, shifted(logits, 1) >= logits
        keep = (logits > 0) & ~(close & earlier_wins) & ~shifted(close & ~earlier_wins, -1)
        return self.place(signal, position, keep)
