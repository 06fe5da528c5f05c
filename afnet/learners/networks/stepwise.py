"""The learner that predicts a rhythm for every RR interval."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import AF, CLASSES, NORMAL
from afnet.datasets.records import Record
from afnet.errors import AfnetError
from afnet.learners.networks.network import Network, sampling_weights
from afnet.learners.networks.rr_augmentation import augment
from afnet.learners.networks.rr_rhythms import LabelledIntervals
from afnet.learners.networks.sequences import Sequences
from afnet.models.dilated import StepwiseClassifier
from afnet.runs.examples import Examples, FitContext
from afnet.runs.tags import Tags

ONE_HOT = np.eye(len(CLASSES), dtype=np.float32)


@dataclass(frozen=True)
class IntervalSequences(Sequences):
    """Log RR intervals with a class each. Augmentation adds and removes intervals, so it precedes padding."""

    only_cropped = False

    strength: float = 0.0

    def collate(self, rows: Sequence[int]) -> tuple[Tensor, Tensor]:
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        donors = rng.integers(len(self.inputs), size=len(rows))
        augmented = [
            augment(rng, self._series(a), self._series(b), self.strength)
            for a, b in zip(rows, donors, strict=True)
        ]
        inputs = [np.log(rr)[:, None] for rr, _ in augmented]
        targets = [ONE_HOT[classes] * ~np.isnan(rr)[:, None] for rr, classes in augmented]
        # With one length for all batches, the convolutions are planned only once.
        return Sequences(inputs, targets, int(self.lengths().max())).collate(range(len(rows)))

    def _series(self, row: int) -> LabelledIntervals:
        return np.exp(self.inputs[row][:, 0].astype(float)), self.targets[row].argmax(1)


class Stepwise(Network):
    """Trains a network that predicts a rhythm for every RR interval, from the intervals alone.

    `afnet episodes` accepts the resulting model. An interval is labelled with the annotated rhythm at its
    closing beat, or with its record's label if there are no rhythm annotations.

    Args:
        network: `kind` and its arguments, as for `Network`. The network must map (batch, steps, 1) log
            intervals to (batch, steps, 4) logits, as `dilated` does.
        augmentation: A factor on the probability of each RR augmentation, such as missed beats and ectopy. 0
            turns augmentation off. The validation curve is measured with the same augmentation.
        **settings: Further arguments of `Network`.

    Raises:
        AfnetError: If `augmentation` is negative, or the network's kind is unknown.

    Examples:
        >>> import torch
        >>> from afnet.learners import Stepwise
        >>> learner = Stepwise({"kind": "dilated", "channels": 16}, epochs=8)
        >>> learner.build()(torch.full((1, 100, 1), 0.8).log()).shape  # 100 intervals of 0.8 s
        torch.Size([1, 100, 4])
    """

    tags = Tags(rhythm_only=True)

    def __init__(self, network: Mapping[str, Any], augmentation: float = 1.0, **settings: Any) -> None:
        if not augmentation >= 0:
            raise AfnetError(f"model.augmentation must be 0 or more, not {augmentation!r}.")
        super().__init__("rr_sequence.log_rr", network, **settings)
        self.augmentation = augmentation

    def sequences(self, examples: Examples) -> IntervalSequences:
        inputs = [steps[:, :1] for steps in examples.values["rr_sequence"]]
        labels = map(_interval_labels, examples.records, examples.labels, map(len, inputs))
        targets = [ONE_HOT[classes] for classes in labels]
        return IntervalSequences(
            inputs, targets, self.crop, self.augmentation, weights=sampling_weights(examples)
        )

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Train the network. The model classifies a whole record by the mean over its intervals.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, 4) probabilities of N, A, O and `~`.
        """
        classes = sorted({*examples.classes, NORMAL, AF})
        return StepwiseClassifier(self.features, self.fit_network(examples, fitting), classes)


def _interval_labels(record: Record, label: int, count: int) -> np.ndarray:
    if record.beat_is_af is None:
        return np.full(count, label)
    return np.where(record.beat_is_af[1 : count + 1], AF, NORMAL)
