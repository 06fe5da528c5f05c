"""The values that callbacks and schedulers monitor, and the callback that keeps the best weights."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import lightning
import numpy as np
import torch
from torch import Tensor

from afnet.errors import AfnetError
from afnet.metrics.predictions import Predictions
from afnet.task import CHALLENGE, METRIC_NAMES, Task

VALIDATION = "validation_"
LOSSES = ("train_loss", "validation_loss")
METRICS = tuple(VALIDATION + name for name in ("score", *METRIC_NAMES))


def mode_of(monitor: str | None, mode: str | None) -> str:
    """Whether to minimise or to maximise `monitor`. A `mode` that prefers worse models is an error."""
    known = "min" if monitor in LOSSES else "max" if monitor in METRICS else None
    if mode not in (None, "min", "max") or (known and mode and mode != known):
        raise AfnetError(f"mode must be {known or 'min or max'} for {monitor}, not {mode!r}.")
    return mode or known or "min"


def validation_metric(monitor: str, task: Task, targets: np.ndarray, probabilities: np.ndarray) -> float:
    """One of `METRICS`, from (rows, classes) arrays. NaN if the targets leave it undefined."""
    name = monitor.removeprefix(VALIDATION)
    if name == CHALLENGE:
        task.require_rhythm(f"monitor={monitor}")
    rows = np.ones(len(targets), bool) if task.multi_label else (targets > 0).any(1)
    return Predictions.of(task, targets[rows], probabilities[rows]).score(None if name == "score" else name)


def check_validation_rows(monitors: Mapping[str, str], task: Task, targets: np.ndarray) -> None:
    """Refuse validation rows, given by their targets, on which a monitored value cannot be measured."""
    for key, monitor in monitors.items():
        if monitor.startswith(VALIDATION) and not len(targets):
            lack = "has no readable, labelled validation rows"
        elif monitor in METRICS and np.isnan(
            validation_metric(monitor, task, targets, np.nan_to_num(targets))
        ):
            lack = "has too few different labels in its validation rows to measure that"
        else:
            continue
        raise AfnetError(
            f"{key} monitors {monitor}, and a fit {lack}. Raise the network's `validation` share, or name "
            "more rows with cv.validation."
        )


class ValidationMetrics(lightning.Callback):
    """Logs metrics of all validation rows, which it gathers from every batch and process."""

    def __init__(self, monitors: Sequence[str], task: Task) -> None:
        self.monitors, self.task = monitors, task
        self.batches: list[Tensor] = []

    def on_validation_batch_end(
        self, trainer: Any, module: Any, outputs: Any, batch: Any, batch_idx: int, dataloader_idx: int = 0
    ) -> None:
        logits = outputs["logits"]
        probabilities = logits.sigmoid() if self.task.multi_label else logits.softmax(1)
        self.batches.append(torch.stack([outputs["targets"], probabilities]))

    def on_validation_epoch_end(self, trainer: Any, module: Any) -> None:
        rows = np.concatenate(from_all_processes(torch.cat(self.batches, 1).cpu().numpy(), trainer), 1)
        self.batches.clear()
        for monitor in self.monitors:
            module.log(monitor, validation_metric(monitor, self.task, *rows), sync_dist=True)


class BestCheckpoint(lightning.Callback):
    """Keeps a copy of the weights with the best value of `monitor`, and puts them back when training ends.

    Every process keeps its own copy in memory, so no file is written.
    """

    def __init__(self, monitor: str = "validation_loss", mode: str | None = None) -> None:
        self.monitor, self.mode = monitor, mode_of(monitor, mode)
        self.best: dict[str, Any] = {}

    def on_validation_end(self, trainer: Any, module: Any) -> None:
        if self.monitor.startswith(VALIDATION) and not trainer.sanity_checking:
            self._compare(trainer, module)

    def on_train_epoch_end(self, trainer: Any, module: Any) -> None:
        if not self.monitor.startswith(VALIDATION):
            self._compare(trainer, module)

    def _compare(self, trainer: Any, module: Any) -> None:
        value = float(trainer.callback_metrics.get(self.monitor, math.nan))
        cost = value if self.mode == "min" else -value
        if cost < self.best.get("cost", math.inf):
            weights = copy.deepcopy(module.network.state_dict())
            self.best = {"cost": cost, "epoch": trainer.current_epoch + 1, "weights": weights}

    def on_train_end(self, trainer: Any, module: Any) -> None:
        if self.best:
            module.network.load_state_dict(self.best["weights"])
            module.kept_epoch.fill_(self.best["epoch"])

    def state_dict(self) -> dict[str, Any]:
        return self.best

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best = state_dict


def from_all_processes(value: Any, trainer: lightning.Trainer) -> list[Any]:
    """Each process's `value`, in the order of their ranks."""
    values = [value] * trainer.world_size
    if trainer.world_size > 1:
        torch.distributed.all_gather_object(values, value)
    return values
