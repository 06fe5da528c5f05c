"""The module that finds the stretches of AF in a batch, and the stretches of any other rhythm."""

from pathlib import Path
from typing import NamedTuple

from torch import Tensor, nn

from afnet.beats.beat_types.typer import TypedBeats
from afnet.beats.neural.detector import load_weights
from afnet.beats.series import Beats
from afnet.findings.af.inputs import LocatorInputs
from afnet.findings.af.network import interval_logits
from afnet.findings.stretches import Stretches, bridged, interval_runs, run_starts, sums_between
from afnet.signal.batch import steps

WEIGHTS = Path(__file__).with_name("weights.safetensors")
# A run of intervals counts if this many seconds of it are sure to be true intervals of its rhythm.
AF_SECONDS, OTHER_SECONDS, SURE = 4.0, 4.0, 0.7
TRUE_INTERVAL = 0.8  # the probability from which other findings rely on an interval


class LocatedAf(NamedTuple):
    """A batch's results.

    Attributes:
        af: The stretches of AF.
        other: The stretches that are surely of another rhythm. Noise and doubt are in neither.
        in_af: (batch, slots - 1), True for an RR interval that is more likely AF than not.
        is_true: (batch, slots - 1), True for an interval between two real beats with none missed.
    """

    af: Stretches
    other: Stretches
    in_af: Tensor
    is_true: Tensor


class LocateAf(nn.Module):
    """Takes beats, their `TypedBeats`, and a (batch, slots - 1) mask of the RR intervals that may count.

    The weights are left out of model files, so once a stored model relies on them they never change.
    """

    def __init__(self) -> None:
        super().__init__()
        weights = load_weights(WEIGHTS)
        self.read, self.names = LocatorInputs(), list(weights)
        for name, values in weights.items():
            self.register_buffer(name, values.clone(), persistent=False)

    def forward(self, beats: Beats, typed: TypedBeats, usable: Tensor) -> LocatedAf:
        return located_af(self.log_odds(typed), beats, usable)

    def log_odds(self, typed: TypedBeats) -> Tensor:
        """The output of `interval_logits`."""
        weights = {name: getattr(self, name) for name in self.names}
        return interval_logits(weights, self.read(typed), typed.inputs.present)


def located_af(logits: Tensor, beats: Beats, usable: Tensor) -> LocatedAf:
    """The decisions for the output of `interval_logits`. One or two doubtful intervals do not end AF."""
    af, is_true = logits.sigmoid().unbind(2)
    in_af = bridged(af > 0.5, 1) & usable
    return LocatedAf(
        _sure_runs(in_af, af * is_true, beats, AF_SECONDS),
        _sure_runs(~in_af & usable, (1 - af) * is_true, beats, OTHER_SECONDS),
        in_af,
        (is_true > TRUE_INTERVAL) & usable,
    )


def _sure_runs(mask: Tensor, probability: Tensor, beats: Beats, seconds: float) -> Stretches:
    """The runs of `mask` that hold this many seconds of intervals whose probability is over `SURE`."""
    stop = steps(mask).expand_as(mask) + 1
    samples = sums_between(beats.intervals * (probability > SURE), run_starts(mask), stop)
    return interval_runs(mask, beats).only(samples >= round(seconds * beats.fs))
