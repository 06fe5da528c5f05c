"""Check the loss, optimiser, scheduler, callbacks and loggers before any features are extracted."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.callbacks import Callback, LearningRateMonitor
from torch import Tensor
from torch.optim.lr_scheduler import ReduceLROnPlateau

from afnet.errors import AfnetError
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
from afnet.learners.networks.sequences import Labelling, Sequences
from afnet.learners.networks.trainer import check_trainer
from afnet.output.scratch import scratch_folder
from afnet.settings.components import Components
from afnet.settings.training import TrainSettings
from afnet.task import Task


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


def check_components(config: TrainSettings, learner: Any, task: Task) -> None:
    components, networks = config.components, networks_of(learner)
    if components == Components():
        return
    chosen = [key for key in ("loss", "optimizer", "scheduler", "callbacks") if config.given.get(key)]
    if chosen and not networks and type(learner).__module__.startswith("afnet."):
        raise AfnetError(f"{chosen[0]} applies to networks, and model={config.model.name} has none.")
    with torch.random.fork_rng(devices=[]), scratch_folder() as folder:
        _check_loss(components, task)
        weight = torch.ones(2, 2, requires_grad=True)
        try_optimisation(components, Schedule(), [weight], lambda: weight.square().sum())
        callbacks = build_callbacks(components.callbacks, Path(folder))
        build_loggers((), components.loggers, Path(folder), "network")
        check_trainer(config.trainer, config.loggers, config.torch_device, list(callbacks.values()))
    for key, callback in callbacks.items():
        if isinstance(callback, LearningRateMonitor) and not (config.loggers or components.loggers):
            raise AfnetError(f"{key} needs a logger. Set loggers=[csv].")
    _check_monitors(config, callbacks, networks, task)


def try_optimisation(
    components: Components, schedule: Schedule, weights: list[Tensor], loss: Callable[[], Tensor]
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
