"""Check a run's networks, and how they are to be trained, before the first fit."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.callbacks import Callback, LearningRateMonitor
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from afnet.errors import AfnetError
from afnet.features.catalog import families_of
from afnet.learners.networks.components import (
    Schedule,
    blamed_on,
    build_callbacks,
    build_loggers,
    build_loss,
    build_optimizer,
    build_scheduler,
    monitors_of,
)
from afnet.learners.networks.monitoring import LOSSES, METRICS, VALIDATION
from afnet.learners.networks.network import Network
from afnet.learners.networks.probes import cause_of, check_reloading, private_randomness, try_stepwise
from afnet.learners.networks.sequences import Labelling, Sequences
from afnet.learners.networks.trainer import check_trainer
from afnet.learners.networks.trial import Trial
from afnet.output.scratch import scratch_folder
from afnet.runs.examples import Examples
from afnet.settings.components import Components
from afnet.settings.training import TrainSettings
from afnet.task import Task

TRIAL_RECORDS = 12


def networks_of(learner: Any, key: str = "model") -> dict[str, Network]:
    """Every network of a learner, by the key of its config, such as "model.base"."""
    if isinstance(learner, Network):
        return {key: learner}
    members: Iterable[tuple[Any, Any]] = ()
    if isinstance(learner, Mapping | list | tuple):
        members = learner.items() if isinstance(learner, Mapping) else enumerate(learner)
    elif hasattr(learner, "fit") and hasattr(learner, "features"):
        members = getattr(learner, "__dict__", {}).items()
    return {k: found for name, member in members for k, found in networks_of(member, f"{key}.{name}").items()}


def check_components(config: TrainSettings, learner: Any, task: Task, shared_settings: bool = False) -> None:
    """This needs no features. `shared_settings` says that all networks take their settings from `model`."""
    components, networks = config.components, networks_of(learner)
    if shared_settings:
        networks = dict(zip(["model"], networks.values(), strict=False))
    if components == Components():
        return
    chosen = [key for key in ("loss", "optimizer", "scheduler", "callbacks") if config.given.get(key)]
    if chosen and not networks and type(learner).__module__.startswith("afnet."):
        raise AfnetError(f"{chosen[0]} applies to networks, and model={config.model.name} has none.")
    with private_randomness(), scratch_folder() as folder:
        _check_loss(components, task)
        weight = torch.ones(2, 2, requires_grad=True)
        try_optimisation(components, Schedule(), [weight], lambda: weight.square().sum())
        callbacks = build_callbacks(components.callbacks, Path(folder))
        build_loggers((), components.loggers, Path(folder), "network")
        trainer = {
            key: value for key, value in config.trainer.items() if key != "precision"
        }  # warned of once
        check_trainer(trainer, config.loggers, config.torch_device, list(callbacks.values()))
    for key, callback in callbacks.items():
        if isinstance(callback, LearningRateMonitor) and not (config.loggers or components.loggers):
            raise AfnetError(f"{key} needs a logger. Set loggers=[csv].")
    _check_monitors(config, callbacks, networks, task)


def try_networks(learner: Any, training: Examples, components: Components) -> list[str]:
    """Try each network on a few records of a training set. Returns the warnings, and raises on a fault."""
    found = []
    for key, network in networks_of(learner).items() if len(training) else ():
        subject = f"The network {network.network['kind']}" + f" of {key}" * (key != "model")
        steps = np.array(training.steps(families_of(network.features)))
        sample = training[np.unique([steps.argmax(), steps.argmin(), *range(min(len(steps), TRIAL_RECORDS))])]
        try:
            with private_randomness():
                found += [f"{subject} {warning}" for warning in _try_network(network, sample, components)]
        except AfnetError as error:
            is_predicate = str(error)[0].islower()
            raise AfnetError(f"{subject}{' ' if is_predicate else ': '}{error}") from error
    return found


def _try_network(learner: Network, examples: Examples, components: Components) -> Sequence[str]:
    try:
        network = learner.new_network(examples, 0)
    except Exception as error:
        raise AfnetError(f"cannot be built ({cause_of(error)}).") from error
    sequences = learner.sequences(examples)
    x, y = sequences.collate([int(sequences.lengths().argmax()), 0])
    if learner.augment:
        with blamed_on("augment"):
            x = learner.augment(x)
    if not sequences.per_step:
        Trial(network, sequences, len(examples.task.classes), learner.reads_raw_leads).check_shapes()
    needs = learner.needs(examples, sequences)
    module = learner.training_module(network, needs)
    if sequences.per_step:
        x = try_stepwise(module, network, x, y.shape)
    check_reloading(network if sequences.per_step else module, x)
    if components.optimizer:  # some optimisers take only weights of certain shapes
        weights = [weight for weight in network.parameters() if weight.requires_grad]
        try_optimisation(
            components, learner.schedule, weights, lambda: sum(w.square().sum() for w in weights)
        )
    return needs.warnings


def try_optimisation(
    components: Components, schedule: Schedule, weights: Sequence[Tensor], loss: Callable[[], Any]
) -> None:
    """Take two steps with the optimiser and the scheduler, which is when some wrong settings first show."""

    def closure() -> Any:
        optimizer.zero_grad()
        (value := loss()).backward()
        return value

    optimizer = build_optimizer(components.optimizer, weights, schedule, fused=False)
    scheduler = build_scheduler(components, optimizer, 1, 1)["scheduler"]
    for _ in range(2):
        with blamed_on("optimizer"):
            optimizer.step(closure)
        with blamed_on("scheduler"), warnings.catch_warnings(action="ignore"):
            scheduler.step(*[1.0] * isinstance(scheduler, ReduceLROnPlateau))


def _check_loss(components: Components, task: Task) -> None:
    targets = np.eye(len(task.classes), dtype=np.float32).repeat(2, 0)
    labelling = Labelling.MULTI_LABEL if task.multi_label else Labelling.EXACT
    loss = build_loss(components.loss, Sequences([], targets, labelling=labelling), task.classes, 0.0)
    with blamed_on("loss"):
        value = loss(torch.randn(targets.shape, requires_grad=True), torch.from_numpy(targets))
    if not (isinstance(value, Tensor) and value.ndim == 0 and value.requires_grad and value.isfinite()):
        raise AfnetError("The loss must return one finite number with a gradient, such as the batch's mean.")


def _check_monitors(
    config: TrainSettings, callbacks: Mapping[str, Callback], networks: Mapping[str, Network], task: Task
) -> None:
    may_log_more = any(
        not type(c).__module__.startswith(("lightning.", "afnet.")) for c in callbacks.values()
    )
    without_rows = [f"{key}.validation=0.1" for key, network in networks.items() if not network.validation]
    for key, monitor in monitors_of(callbacks, config.components.scheduler).items():
        if monitor not in (*LOSSES, *METRICS) and not may_log_more:
            choices = ", ".join((*LOSSES, *METRICS))
            raise AfnetError(f"{key} monitors {monitor!r}, which nothing logs. Choose from {choices}.")
        if monitor == f"{VALIDATION}challenge":
            task.require_rhythm(f"monitor={monitor}")
        if monitor.startswith(VALIDATION) and without_rows and config.cv.validation is None:
            raise AfnetError(
                f"{key} monitors {monitor}, and this run has no validation rows. Test rows are never used "
                f"for that. Set {' '.join(without_rows)} to hold out a share of each training set, or name "
                "the rows with cv.column and cv.validation."
            )
        if monitor.startswith(VALIDATION) and config.trainer.get("limit_val_batches") == 0:
            raise AfnetError(f"{key} monitors {monitor}, and trainer.limit_val_batches turns validation off.")
