"""The learner of a rhythm for every RR interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import AF, NORMAL
from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.learners.networks.network import Network, sampling_weights
from afnet.learners.networks.rr_augmentation import LabelledIntervals, augment
from afnet.learners.networks.sequences import Sequences
from afnet.models.dilated import StepwiseClassifier
from afnet.runs.examples import Examples, FitContext


@dataclass(frozen=True)
class IntervalSequences(Sequences):
    """Log intervals with a class each. Missed and false beats change both, so it happens before padding."""

    only_cropped = False

    strength: float = 0.0

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        donors = rng.integers(len(self.inputs), size=len(rows))
        runs = [
            augment(rng, self._run(a), self._run(b), self.strength) for a, b in zip(rows, donors, strict=True)
        ]
        inputs = [np.log(rr)[:, None] for rr, _ in runs]
        labels = [np.where(np.isnan(rr), np.nan, classes) for rr, classes in runs]
        # One length for all batches spares the convolutions a new plan for each.
        return Sequences(inputs, labels, int(self.lengths().max())).collate(range(len(rows)))

    def _run(self, row: int) -> LabelledIntervals:
        return np.exp(self.inputs[row][:, 0].astype(float)), self.labels[row]


class Stepwise(Network):
    """Trains a network that answers at every interval, which is what `afnet episodes` needs.

    An interval takes the annotated rhythm at its closing beat or, without one, its record's label.

    Args:
        augmentation: Scales the chance of each change in `rr_augmentation`; 0 makes none. A validation
            curve is drawn under the same changes.
        settings: Those of `Network`.
    """

    def __init__(self, network: Mapping[str, Any], augmentation: float = 1.0, **settings: Any) -> None:
        if not augmentation >= 0:
            raise AfnetError(f"model.augmentation must be 0 or more, not {augmentation!r}.")
        super().__init__("rr_sequence.log_rr", network, **settings)
        self.augmentation = augmentation

    def sequences(self, examples: Examples) -> IntervalSequences:
        inputs = [steps[:, :1] for steps in examples.values["rr_sequence"]]
        labels = list(map(_interval_labels, examples.records, examples.labels, map(len, inputs)))
        return IntervalSequences(
            inputs, labels, self.crop, self.augmentation, weights=sampling_weights(examples)
        )

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        classes = sorted({*examples.classes, NORMAL, AF})
        return StepwiseClassifier(self.features, self.fit_network(examples, fitting), classes)


def _interval_labels(record: Record, label: int, count: int) -> np.ndarray:
    if record.beat_is_af is None:
        return np.full(count, label)
    return np.where(record.beat_is_af[1 : count + 1], AF, NORMAL)
