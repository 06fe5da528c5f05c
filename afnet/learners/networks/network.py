"""The learner for every network over a sequence."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.extractor import SelectColumns
from afnet.learners.networks.lightning_module import NetworkModule, Schedule
from afnet.learners.networks.sequences import Sequences
from afnet.learners.networks.trainer import run_trainer
from afnet.models.classifiers import NetworkClassifier
from afnet.models.layers import Standardise
from afnet.models.storable import KINDS
from afnet.runs.examples import Examples, FitContext
from afnet.runs.folds import inner_holdout


class Network:
    """Trains a network with Lightning.

    Args:
        features: Per-step features that share one length.
        network: `kind`, the name of a storable module, and that module's arguments other than `inputs`.
        validation: The share of the training part that is set aside to draw a validation curve.
        crop: Longer sequences are cut to this many steps in training, at random.
        augment: Applied to each training batch, on the device.
        schedule: The fields of `Schedule`.
    """

    def __init__(
        self,
        features: str | Sequence[str],
        network: Mapping[str, Any],
        validation: float = 0.0,
        crop: int | None = None,
        augment: Callable[[Tensor], Tensor] | None = None,
        **schedule: Any,
    ) -> None:
        self.select = SelectColumns(features)
        self.features = self.select.names
        if not self.select.per_step:
            raise AfnetError(f"A network needs per-step features, such as rr_sequence, not {features!r}.")
        self.network, self.schedule = dict(network), Schedule(**schedule)
        self.validation, self.crop, self.augment = validation, crop, augment
        self.build()  # wrong settings fail here, before any work

    @property
    def inputs(self) -> int:
        return len(self.features)

    def build(self) -> nn.Module:
        arguments = dict(self.network)
        kind = arguments.pop("kind", None)
        if kind not in KINDS:
            raise AfnetError(
                f"There is no network of kind {kind!r}. If a plugin defines it, list that in plugins."
            )
        return KINDS[kind](inputs=self.inputs, **arguments)

    def build_training_module(self) -> nn.Module:
        """What takes the batches of `sequences`."""
        return self.build()

    def sequences(self, examples: Examples) -> Sequences:
        families = families_of(self.features)
        if len(families) == 1 and self.features == SelectColumns(families).names:
            inputs = list(examples.values[families[0]])
        else:
            inputs = [self.select(examples.batch(families, [row]))[0].numpy() for row in range(len(examples))]
        right = examples.accepted_labels if examples.added.any() else None
        return Sequences(
            inputs, examples.labels.tolist(), self.crop, right=right, weights=sampling_weights(examples)
        )

    def fit_network(self, examples: Examples, fitting: FitContext) -> nn.Module:
        aside = inner_holdout(examples.labels, examples.groups, self.validation, fitting.seed)
        training = self.sequences(examples[~aside])
        validation = self.sequences(examples[aside]) if aside.any() else None
        torch.manual_seed(fitting.seed)
        network = self.build_training_module()
        layer = next((m for m in network.modules() if isinstance(m, Standardise)), None)
        if layer and training.inputs[0].shape[1] == self.inputs:
            rows = torch.from_numpy(np.concatenate(training.inputs))
            layer.adapt(rows[~rows[:, 0].isnan()])
        run_trainer(
            NetworkModule(network, self.schedule, training, validation, self.augment, fitting.seed), fitting
        )
        return network.cpu().float().eval()  # a precision such as 64-true has converted its weights

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        return NetworkClassifier(self.features, self.fit_network(examples, fitting), examples.classes)


def sampling_weights(examples: Examples) -> np.ndarray | None:
    """None where all are 1. Their sum is at least 1, so that no epoch is empty."""
    return (
        None if (examples.weights == 1).all() else examples.weights / min(examples.weights.sum() * 0.999, 1)
    )
