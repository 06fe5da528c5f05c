"""Run Lightning's trainer quietly, on the device and with the loggers that a fit asks for."""

import logging
import warnings
from collections.abc import Callable
from typing import Any

import lightning
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.warnings import PossibleUserWarning

from afnet.errors import AfnetError
from afnet.progress import progress
from afnet.training.examples import Fitting
from afnet.training.lightning_module import CURVES, NetworkModule

LOGGERS: dict[str, Callable[..., Logger]] = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}


class EpochProgress(lightning.Callback):
    def __init__(self, description: str) -> None:
        self.description = description
        self.display: Any = None

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if trainer.is_global_zero:
            self.display = progress(self.description, trainer.max_epochs or 0)
            self.advance = self.display.__enter__()

    def on_train_epoch_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self.display:
            self.advance(1)

    def on_train_end(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if self.display:
            self.display.__exit__(None, None, None)


def _loggers(fitting: Fitting, name: str) -> list[Logger]:
    if unknown := set(fitting.loggers) - set(LOGGERS):
        raise AfnetError(f"There is no logger {unknown.pop()!r}. Choose from {', '.join(LOGGERS)}.")
    try:
        return [
            LOGGERS[kind](fitting.log_dir, name, version="") for kind in fitting.loggers if fitting.log_dir
        ]
    except ModuleNotFoundError as error:
        raise AfnetError("TensorBoard logs need the tensorboard package: pip install tensorboard.") from error


def run_trainer(module: NetworkModule, fitting: Fitting) -> None:
    """Fit `module` in place, and note its learning curves."""
    for library in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(library).setLevel(logging.WARNING)
    name, device = fitting.part or "network", fitting.device
    settings = {
        "accelerator": device.type,
        "devices": [device.index or 0] if device.type == "cuda" else 1,
        "max_epochs": module.schedule.epochs,
        "logger": _loggers(fitting, name) or False,
        "callbacks": [EpochProgress(f"Epochs of {name}")],
        # A Slurm job is one task here. Lightning would otherwise expect srun to start its processes.
        "plugins": [LightningEnvironment()],
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", ".*(LeafSpec|logs directory|Total length of)")
        lightning.Trainer(**(settings | dict(fitting.trainer))).fit(module)
    curves = zip(CURVES, module.curves.cpu(), strict=True)
    fitting.note_curves("network", {key: c[~c.isnan()].tolist() for key, c in curves if not c.isnan().all()})
