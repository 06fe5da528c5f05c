"""The learner for every network over a sequence."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from afnet.classes import CLASSES
from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.features.extractor import SelectColumns
from afnet.features.raw_leads import RAW_LEADS
from afnet.learners.networks.augmentation import LeadDropout
from afnet.learners.networks.components import Schedule, build_callbacks, build_loss, monitors_of
from afnet.learners.networks.lightning_module import NetworkModule, TrainingPlan
from afnet.learners.networks.monitoring import METRICS, VALIDATION, ValidationMetrics, check_validation_rows
from afnet.learners.networks.sequences import Labelling, Sequences
from afnet.learners.networks.trainer import callback_folder, run_trainer
from afnet.models.classifiers import NetworkClassifier
from afnet.models.crops import OverlappingCrops
from afnet.models.layers import Standardise
from afnet.models.storable import KINDS
from afnet.runs.examples import Examples, FitContext
from afnet.runs.folds import inner_holdout
from afnet.runs.tags import Tags


class Network:
    """Trains a neural network with Lightning, to classify a record from a sequence of features.

    By default, training uses cross-entropy and AdamW with a one-cycle learning rate, for a fixed number of
    epochs. A run's `loss`, `optimizer`, `scheduler` and `callbacks` change that for all its networks.

    Args:
        features: Per-step features with a common length, such as `rr_sequence`, `beat_sequence` or
            `waveform`. `raw_leads` is the signal itself, with a column for each lead.
        network: `kind`, which names a storable module, and that module's arguments other than `inputs`. The
            built-in kinds for whole records are `recurrent`, `convnet` and `resnet`. The module maps (batch,
            steps, inputs), with NaN in padding, to (batch, classes) logits.
        validation: The share of the training set that is held out as validation rows, unless the run has its
            own. They give the validation curve, and serve for early stopping and the best checkpoint.
        crop: In training, longer sequences are cropped at random to this many steps. None turns cropping off.
            A network over `raw_leads` predicts from overlapping crops too, so it never sees padding.
        augment: A function that is applied to each (batch, steps, inputs) training batch, on the device.
        drop_leads: The probability that each of the raw leads is zeroed in a training row. If it is above
            zero, the model accepts records that lack some leads.
        **schedule: `epochs` (20), `batch_size` (64), `learning_rate` (0.003), `weight_decay` (0.01) and
            `label_smoothing` (0). The defaults are in brackets.

    Raises:
        AfnetError: If the features are not per-step features, the network's kind is unknown, or `epochs`,
            `batch_size` or `learning_rate` is not positive.

    Examples:
        >>> import torch
        >>> from afnet.learners import Network
        >>> learner = Network("rr_sequence", {"kind": "recurrent", "hidden": 32}, crop=56, epochs=8)
        >>> learner.build()(torch.zeros(2, 30, learner.inputs)).shape
        torch.Size([2, 4])
    """

    tags = Tags()

    def __init__(
        self,
        features: str | Sequence[str],
        network: Mapping[str, Any],
        validation: float = 0.0,
        crop: int | None = None,
        augment: Callable[[Tensor], Tensor] | None = None,
        drop_leads: float = 0.0,
        **schedule: Any,
    ) -> None:
        self.select = SelectColumns(features)
        self.features = self.select.names
        if not self.select.per_step:
            raise AfnetError(f"A network needs per-step features, such as rr_sequence, not {features!r}.")
        self.network, self.schedule = dict(network), Schedule(**schedule)
        self.validation, self.crop, self.augment = validation, crop, augment
        self.reads_raw_leads = RAW_LEADS in families_of(self.features)
        if self.reads_raw_leads and len(self.features) > 1:
            raise AfnetError(f"A network reads {RAW_LEADS} alone. Use a stack to add other features.")
        if not 0 <= drop_leads < 1 or (drop_leads and not self.reads_raw_leads):
            raise AfnetError(f"drop_leads must be from 0 to under 1, and needs features={RAW_LEADS}.")
        if not 0 <= validation < 1 or not (crop is None or crop >= 0):
            raise AfnetError(
                "A network's validation must be from 0 to under 1, and its crop null or positive."
            )
        if drop_leads:
            self.augment, self.tags = LeadDropout(drop_leads, augment), Tags(drops_leads=True)
        self.build()  # wrong settings fail here, before any work

    @property
    def inputs(self) -> int:
        """The number of columns that the network receives at each step."""
        return len(self.features)

    def build(self, outputs: int = len(CLASSES), inputs: int | None = None) -> nn.Module:
        """Return a new, untrained network. `outputs` is passed on if its constructor takes that argument."""
        arguments = dict(self.network)
        kind = arguments.pop("kind", None)
        if kind not in KINDS:
            raise AfnetError(
                f"There is no network of kind {kind!r}. If a plugin defines it, list that in plugins."
            )
        if "outputs" in inspect.signature(KINDS[kind]).parameters:
            arguments["outputs"] = outputs
        return KINDS[kind](inputs=inputs or self.inputs, **arguments)

    def build_training_module(self, examples: Examples) -> nn.Module:
        """Return the untrained module that receives the batches of `sequences`."""
        if not self.reads_raw_leads:
            return self.build(len(examples.task.classes))
        network = self.build(len(examples.task.classes), examples.layout.count)
        return OverlappingCrops(network, self.crop) if self.crop else network

    def sequences(self, examples: Examples) -> Sequences:
        """Return the inputs and targets of the examples, ready for batching."""
        families = families_of(self.features)
        if len(families) == 1 and self.features == SelectColumns(families).names:
            inputs = list(examples.values[families[0]])
        else:
            inputs = [self.select(examples.batch(families, [row]))[0].numpy() for row in range(len(examples))]
        targets, labelling = examples.targets, Labelling.MULTI_LABEL
        if not examples.task.multi_label:
            targets = targets * examples.accepted_labels
            may_be_partial = examples.added.any() or ((targets > 0).sum(1) > 1).any()
            labelling = Labelling.PARTIAL if may_be_partial else Labelling.EXACT
        return Sequences(inputs, targets, self.crop, labelling=labelling, weights=sampling_weights(examples))

    def training_plan(
        self, examples: Examples, fitting: FitContext, monitors: Mapping[str, str]
    ) -> TrainingPlan:
        """Choose the training and validation rows. `monitors` names what callbacks and schedulers follow."""
        share = 0 if fitting.validation else self.validation
        held_out = inner_holdout(examples.labels, examples.groups, share, fitting.seed)
        rows = fitting.validation or examples[held_out]
        if is_monitored := any(monitor.startswith(VALIDATION) for monitor in monitors.values()):
            rows = rows[~rows.added]  # an epoch is chosen for the scored data
            check_validation_rows(monitors, rows.task, rows.targets)
        training, validation = (
            self.sequences(examples[~held_out]),
            self.sequences(rows) if len(rows) else None,
        )
        if validation and (self.reads_raw_leads or (is_monitored and not validation.per_step)):
            validation = replace(validation, crop=None)  # whole records, as in prediction
        if validation and validation.labelling is Labelling.PARTIAL:
            training = replace(training, labelling=Labelling.PARTIAL)
        return TrainingPlan(self.schedule, training, validation, self.augment, fitting.components, monitors)

    def fit_network(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Train a new network, and return it on the CPU in evaluation mode."""
        components, task = fitting.components, examples.task
        torch.manual_seed(fitting.seed)  # a user's callback or loss may draw random numbers
        callbacks = build_callbacks(components.callbacks, callback_folder(fitting))
        plan = self.training_plan(examples, fitting, monitors_of(callbacks, components.scheduler))
        loss = build_loss(components.loss, plan.training_set, task.classes, self.schedule.label_smoothing)
        torch.manual_seed(fitting.seed)
        network = self.build_training_module(examples)
        layer = next((m for m in network.modules() if isinstance(m, Standardise)), None)
        if layer and plan.training_set.inputs[0].shape[1] == self.inputs:
            steps = torch.from_numpy(np.concatenate(plan.training_set.inputs))
            layer.adapt(steps[~steps[:, 0].isnan()])
        metrics = [monitor for monitor in METRICS if monitor in plan.monitors.values()]
        scoring = [ValidationMetrics(metrics, task)] if metrics else []
        run_trainer(
            NetworkModule(network, loss, plan, fitting.seed), [*scoring, *callbacks.values()], fitting
        )
        return network.cpu().float().eval()  # a precision such as 64-true has converted its weights

    def fit(self, examples: Examples, fitting: FitContext) -> nn.Module:
        """Train the network.

        Args:
            examples: The training records, with their features and labels.
            fitting: The seed, device and logging of this fit.

        Returns:
            A storable module from the features to (batch, classes) probabilities.

        Raises:
            AfnetError: If training diverges, or the device runs out of memory.
        """
        network, task = self.fit_network(examples, fitting), examples.task
        return NetworkClassifier(
            self.features, network, examples.classes, len(task.classes), task.multi_label
        )


def sampling_weights(examples: Examples) -> np.ndarray | None:
    """The records' weights, scaled to sum to at least 1 so that no epoch is empty. None if all are 1."""
    return (
        None if (examples.weights == 1).all() else examples.weights / min(examples.weights.sum() * 0.999, 1)
    )
