"""Build a fit's loss, optimiser, scheduler, callbacks and loggers from their configs.

An argument that follows from the fit, such as the learning rate or a logger's folder, is filled in where the
config leaves it out or sets it to null.
"""

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch
from hydra.utils import get_object, instantiate
from lightning.pytorch.callbacks import Callback, EarlyStopping, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from torch import Tensor, nn
from torch.optim import AdamW, Optimizer
from torch.optim.lr_scheduler import CyclicLR, LRScheduler, OneCycleLR, ReduceLROnPlateau

from afnet.errors import AfnetError
from afnet.learners.networks.losses import CrossEntropy, ForeignLoss, Loss
from afnet.learners.networks.monitoring import BestCheckpoint, mode_of
from afnet.learners.networks.sequences import Sequences
from afnet.settings.components import Components, Node
from afnet.settings.types import Count, check_type

LOGGERS = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}
LIGHTNING_KEYS = ("interval", "frequency", "monitor")  # these say when Lightning steps a scheduler
FEWEST_CYCLE_STEPS = 10


@dataclass(frozen=True)
class Schedule:
    """A network's own training settings. With the default components: AdamW on a one-cycle schedule."""

    epochs: int = 20
    batch_size: int = 64
    learning_rate: float = 3e-3
    weight_decay: float = 0.01
    label_smoothing: float = 0.0

    def __post_init__(self) -> None:
        if self.epochs < 1 or self.batch_size < 1 or self.learning_rate <= 0:
            raise AfnetError("A network's epochs, batch_size and learning_rate must be positive.")
        if not (self.weight_decay >= 0 and 0 <= self.label_smoothing <= 1):
            raise AfnetError("A network's weight_decay must be 0 or more, and label_smoothing from 0 to 1.")


class Target:
    """The class that a config names, and the arguments that the config gives it."""

    def __init__(self, key: str, node: Node, base: type) -> None:
        self.key, self.base = key, base
        try:
            self.constructor = get_object(node["_target_"])
        except (ImportError, ValueError) as error:
            raise AfnetError(
                f"{key}._target_: {node['_target_']!r} cannot be imported. Check its spelling, or list its "
                "module in plugins."
            ) from error
        if inspect.isclass(self.constructor) and not issubclass(self.constructor, base):
            raise AfnetError(
                f"{key}._target_ must name a subclass of {base.__name__}, not {node['_target_']}."
            )
        with blamed_on(key):
            self.parameters = inspect.signature(self.constructor).parameters
            self.arguments = dict(instantiate({**node, "_partial_": True}, _convert_="all").keywords)
        for name, value in self.arguments.items():
            kind = self.parameters[name].annotation if name in self.parameters else None
            if kind in (bool, int, float, str) and value is not None:
                check_type(f"{key}.{name}", value, kind)
            elif value is None and kind in (bool, int, float) and name not in ("lr", "weight_decay", "T_max"):
                raise AfnetError(f"{key}.{name} must not be null.")

    def is_a(self, kind: Any) -> bool:
        return inspect.isclass(self.constructor) and issubclass(self.constructor, kind)

    def build(self, *positional: Any, **defaults: Any) -> Any:
        """Each of `defaults` is passed if the constructor takes it, and the config gives it no value."""
        unset = [name for name in defaults if name in self.parameters and self.arguments.get(name) is None]
        with blamed_on(self.key):
            built = self.constructor(*positional, **self.arguments | {name: defaults[name] for name in unset})
        if not isinstance(built, self.base):
            raise AfnetError(
                f"{self.key}._target_ gave a {type(built).__name__}, not a {self.base.__name__}."
            )
        return built


@contextmanager
def blamed_on(key: str) -> Iterator[None]:
    """Turn any error into one line that names the setting. A user's own class can fail in any way."""
    try:
        yield
    except Exception as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0] or type(error).__name__
        raise AfnetError(f"The settings of {key} do not fit: {cause}") from error


def build_loss(node: Node | None, training_set: Sequences, classes: Sequence[str], smoothing: float) -> Loss:
    loss = CrossEntropy()
    if node is not None:
        target = Target("loss", node, nn.Module)
        for name in ("weight", "pos_weight"):  # torch's losses take tensors, which a config cannot hold
            if isinstance(values := target.arguments.get(name), list):
                with blamed_on("loss"):
                    target.arguments[name] = torch.tensor(values, dtype=torch.float32)
        loss = target.build(label_smoothing=smoothing)
    loss = loss if isinstance(loss, Loss) else ForeignLoss(loss)
    with blamed_on("loss"):
        loss.adapt(training_set, classes, smoothing)
    return loss


def build_optimizer(
    node: Node | None, weights: Iterable[Tensor], schedule: Schedule, fused: bool
) -> Optimizer:
    weights = [weight for weight in weights if weight.requires_grad]
    if node is None:
        return AdamW(weights, schedule.learning_rate, weight_decay=schedule.weight_decay, fused=fused or None)
    target, defaults = Target("optimizer", node, Optimizer), dict[str, Any](lr=schedule.learning_rate)
    # A network's weight_decay is AdamW's decoupled kind. As an L2 penalty it would be far too strong.
    is_decoupled = target.is_a(AdamW) or target.arguments.get("decoupled_weight_decay")
    if is_decoupled or "weight_decay" in target.arguments:
        defaults["weight_decay"] = schedule.weight_decay if is_decoupled else 0.0
    if target.is_a(AdamW) and not target.arguments.get("foreach"):
        defaults["fused"] = fused or None
    return target.build(weights, **defaults)


def build_scheduler(components: Components, optimizer: Optimizer, steps: int, epochs: int) -> dict[str, Any]:
    """Lightning's description of the scheduler, for a fit of this many optimiser steps and epochs."""
    rate = optimizer.param_groups[0]["lr"]
    # By default a cycle also varies the momentum, which would override a momentum that the config sets.
    cycles_momentum = not {"momentum", "betas"} & {*(components.optimizer or ())} and (
        "betas" in optimizer.defaults or "momentum" in optimizer.defaults
    )
    if (node := components.scheduler) is None:
        total = max(FEWEST_CYCLE_STEPS, steps)
        cycle = OneCycleLR(optimizer, rate, total, pct_start=0.25, cycle_momentum=cycles_momentum)
        return {"scheduler": cycle, "interval": "step"}
    target = Target("scheduler", {k: v for k, v in node.items() if k not in LIGHTNING_KEYS}, LRScheduler)
    interval = node.get("interval") or ("step" if target.is_a((OneCycleLR, CyclicLR)) else "epoch")
    if interval not in (("epoch",) if target.is_a(ReduceLROnPlateau) else ("step", "epoch")):
        raise AfnetError(
            f"scheduler.interval must be epoch, or step if it monitors nothing, not {interval!r}."
        )
    frequency = check_type("scheduler.frequency", node.get("frequency", 1), Count)
    length = max(1, (steps if interval == "step" else epochs) // frequency)
    defaults = {"max_lr": rate, "T_max": length, "cycle_momentum": cycles_momentum}
    defaults["total_steps"] = max(FEWEST_CYCLE_STEPS, length)
    timing = {"interval": interval, "frequency": frequency}
    if target.is_a(ReduceLROnPlateau):
        timing["monitor"] = scheduler_monitor(node)
        with blamed_on("scheduler"):
            defaults["mode"] = mode_of(timing["monitor"], target.arguments.get("mode"))
    scheduler = target.build(optimizer, **defaults)
    if isinstance(scheduler, OneCycleLR) and scheduler.total_steps < length:
        raise AfnetError(f"scheduler.total_steps must be {length} or more for this fit. Leave it out.")
    return {"scheduler": scheduler, **timing}


def scheduler_monitor(node: Node | None) -> str | None:
    """The value that the scheduler follows, if it follows one."""
    if node is None or not Target("scheduler", {"_target_": node["_target_"]}, object).is_a(
        ReduceLROnPlateau
    ):
        return None
    return check_type("scheduler.monitor", node.get("monitor") or "validation_loss", str)


def build_callbacks(nodes: Mapping[str, Node], folder: Path | None) -> dict[str, Callback]:
    """New callbacks, by the key of each. A `ModelCheckpoint` writes to `folder`."""
    callbacks = {}
    for key, node in nodes.items():
        target, defaults = Target(key, node, Callback), dict[str, Any]()
        if target.is_a(EarlyStopping):
            defaults["monitor"] = "validation_loss"
        if target.is_a((EarlyStopping, ModelCheckpoint)):
            with blamed_on(key):
                monitor = target.arguments.get("monitor") or defaults.get("monitor")
                defaults |= {"mode": mode_of(monitor, target.arguments.get("mode")), "dirpath": folder}
        callbacks[key] = target.build(**defaults)
    if not any(isinstance(callback, BestCheckpoint) for callback in callbacks.values()):
        for key, callback in callbacks.items():
            if isinstance(callback, ModelCheckpoint) and callback.monitor:  # the model gets its best weights
                return callbacks | {f"{key}.weights": BestCheckpoint(callback.monitor, callback.mode)}
    return callbacks


def monitors_of(callbacks: Mapping[str, Callback], scheduler: Node | None) -> dict[str, str]:
    """The name of the value that each callback, and the scheduler, monitors."""
    monitors = {key: getattr(callback, "monitor", None) for key, callback in callbacks.items()}
    monitors["scheduler"] = scheduler_monitor(scheduler)
    return {key: monitor for key, monitor in monitors.items() if isinstance(monitor, str)}


def check_logger_names(names: Sequence[str]) -> None:
    if unknown := [name for name in names if name not in LOGGERS]:
        raise AfnetError(f"There is no logger {unknown[0]!r}. Choose from {', '.join(LOGGERS)}.")
    if "tensorboard" in names and not find_spec("tensorboard"):
        raise AfnetError("TensorBoard logs need the tensorboard package: pip install tensorboard.")


def build_loggers(
    names: Sequence[str], nodes: Mapping[str, Node], folder: Path, network: str, version: str = ""
) -> list[Logger]:
    """The loggers of `logger`, and those of `loggers` (`names`) that are of another class."""
    loggers = []
    for key, node in nodes.items():
        target = Target(key, node, Logger)
        check_logger_names([name for name, kind in LOGGERS.items() if target.is_a(kind)])
        if target.is_a(tuple(LOGGERS.values())) and target.arguments.get("save_dir") is None:
            loggers.append(target.build(save_dir=folder, name=network, version=version))
        else:  # all fits share the destination, so the name says which fit this is
            name = f"{folder.name}_{network}"
            loggers.append(target.build(save_dir=str(folder), name=name, run_name=name))
    kinds = [LOGGERS[name] for name in names if not any(type(other) is LOGGERS[name] for other in loggers)]
    return [*(kind(folder, network, version=version) for kind in kinds), *loggers]
