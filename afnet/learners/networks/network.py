"""The learner for every network over a sequence."""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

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
from afnet.learners.networks.probes import private_randomness
from afnet.learners.networks.sequences import Labelling, Sequences
from afnet.learners.networks.trainer import callback_folder, run_trainer
from afnet.learners.networks.trial import Needs, Trial
from afnet.models.classifiers import NetworkClassifier
from afnet.models.fine_tuned import LeadMap
from afnet.models.layers import Standardise
from afnet.models.resnet import ResNet
from afnet.models.storable import KINDS
from afnet.runs.examples import Examples, FitContext
from afnet.runs.folds import inner_holdout
from afnet.runs.tags import Tags
from afnet.task import Task

MOST_RAW_RECORDS = 500  # that are read into memory to standardise raw leads


class Start(Protocol):
    """A source of networks that have learned already."""

    def build(self, task: Task, seed: int) -> nn.Module: ...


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
        self.start: Start | None = None
        self.frozen: frozenset[str] = frozenset()  # the names of the layers and weights that are not trained
        # Wrong settings fail here, before any work. A plugin's constructor may need the data's true sizes.
        if self.is_built_in:
            self.build()
        else:
            inspect.signature(self.constructor).bind(**self._arguments(len(CLASSES), self.inputs))

    @property
    def inputs(self) -> int:
        """The number of columns that the network receives at each step."""
        return len(self.features)

    @property
    def constructor(self) -> type[nn.Module]:
        if (kind := self.network.get("kind")) not in KINDS:
            raise AfnetError(
                f"There is no network of kind {kind!r}. If a plugin defines it, list that in plugins."
            )
        return KINDS[kind]

    @property
    def is_built_in(self) -> bool:
        return self.constructor.__module__.startswith("afnet.")

    def _arguments(self, outputs: int, inputs: int) -> dict[str, Any]:
        # A copy, since a constructor may change a list, or keep a module that another fit would then share.
        arguments = copy.deepcopy({key: value for key, value in self.network.items() if key != "kind"})
        takes_outputs = "outputs" in inspect.signature(self.constructor).parameters
        return arguments | {"inputs": inputs} | ({"outputs": outputs} if takes_outputs else {})

    def build(self, outputs: int = len(CLASSES), inputs: int | None = None) -> nn.Module:
        """Return a new, untrained network. `outputs` is passed on if its constructor takes that argument."""
        return self.constructor(**self._arguments(outputs, inputs or self.inputs))

    def new_network(self, examples: Examples, seed: int) -> nn.Module:
        """Return the network that a fit starts with. It has stored weights if the learner has a `start`."""
        if self.start:
            return self.start.build(examples.task, seed)
        return self.build(len(examples.task.classes), examples.layout.count if self.reads_raw_leads else None)

    def needs(self, examples: Examples, training_set: Sequences, seed: int = 0) -> Needs:
        """Find out how the network must be wrapped. Its faults raise an error that begins with a verb."""
        outputs, crop = len(examples.task.classes), self.crop if self.reads_raw_leads else None
        masks_padding = self.is_built_in and self.constructor is not ResNet
        if training_set.per_step or masks_padding or (self.is_built_in and crop):
            return Needs(outputs, crop=crop)
        with private_randomness():
            network = self.new_network(examples, seed)
            return Trial(network, training_set, outputs, self.reads_raw_leads).needs(self.augment)

    def training_module(self, network: nn.Module, needs: Needs) -> nn.Module:
        """Return the module around `network` that receives the batches of `sequences`."""
        return needs.wrap(network)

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
        try:
            needs = self.needs(examples, plan.training_set, fitting.seed)
        except AfnetError as error:
            raise AfnetError(f"The network {self.network['kind']} {error}") from error
        plan = replace(plan, skips_weights=needs.skips_weights)
        torch.manual_seed(fitting.seed)
        network = self._ready_to_train(self.new_network(examples, fitting.seed), needs, plan.training_set)
        metrics = [monitor for monitor in METRICS if monitor in plan.monitors.values()]
        scoring = [ValidationMetrics(metrics, task)] if metrics else []
        run_trainer(
            NetworkModule(network, loss, plan, fitting.seed), [*scoring, *callbacks.values()], fitting
        )
        return network.cpu().float().eval()  # a precision such as 64-true has converted its weights

    def _ready_to_train(self, network: nn.Module, needs: Needs, training_set: Sequences) -> nn.Module:
        module, own = (
            self.training_module(network, needs),
            network.network if isinstance(network, LeadMap) else network,
        )
        if any(map(nn.parameter.is_lazy, module.parameters())):  # such layers learn their sizes from a batch
            with torch.no_grad():
                module(training_set.collate([int(training_set.lengths().argmax())] * 2)[0])
        layer = next((m for m in own.modules() if isinstance(m, Standardise)), None)
        # Stored and pretrained weights have learned from their own statistics, which therefore stay.
        is_unset = layer and not self.start and not layer.mean.any() and (layer.scale == 1).all()
        if layer and is_unset and training_set.inputs[0].shape[1] == len(layer.mean):
            every = 1 + len(training_set.inputs) // MOST_RAW_RECORDS if self.reads_raw_leads else 1
            steps = torch.from_numpy(np.concatenate(training_set.inputs[::every]))
            layer.adapt(steps[~steps[:, 0].isnan()])
        for name, weights in own.named_parameters():
            weights.requires_grad_(weights.requires_grad and name not in self.frozen)
        for name, each in own.named_modules():
            if name in self.frozen and getattr(each, "track_running_stats", False):
                each.eval()  # Lightning keeps each layer's mode, so the statistics stay as they are
        return module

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
