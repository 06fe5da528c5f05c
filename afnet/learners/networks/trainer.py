"""Run Lightning's trainer quietly, on the device and with the loggers that a fit asks for."""

import inspect
import logging
import os
import signal
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import lightning
import torch
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException

from afnet.errors import AfnetError
from afnet.learners.networks.distributed import device_arguments, quieten_lightning
from afnet.learners.networks.lightning_module import CURVES, NetworkModule
from afnet.output.progress import progress
from afnet.runs.examples import FitContext
from afnet.settings.training import JOBS_PER_GPU
from afnet.settings.types import Count, check_type
from afnet.signal.devices import current_gpu
from afnet.signal.memory import is_out_of_memory

log = logging.getLogger(__name__)

LOGGERS: dict[str, Callable[..., Logger]] = {"csv": CSVLogger, "tensorboard": TensorBoardLogger}
# Arguments of Lightning's trainer that afnet sets itself, each with the setting that the user should change.
DERIVED = {"accelerator": "device", "logger": "loggers", "max_epochs": "the network's epochs"}
GPU_ORDER = "CUDA_DEVICE_ORDER"  # Lightning sets it, which would renumber the GPUs of later processes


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


def has_native_bf16(device: torch.device) -> bool:
    """Whether the hardware supports bf16. Emulated bf16 is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    return torch.cpu._is_avx512_bf16_supported()


def check_trainer(settings: Mapping[str, Any], loggers: Sequence[str], device: torch.device) -> None:
    """Check the trainer's settings now, because the first network may be trained far into a run."""
    if unknown := [kind for kind in loggers if kind not in LOGGERS]:
        raise AfnetError(f"There is no logger {unknown[0]!r}. Choose from {', '.join(LOGGERS)}.")
    if "tensorboard" in loggers and not find_spec("tensorboard"):
        raise AfnetError("TensorBoard logs need the tensorboard package: pip install tensorboard.")
    check_type(f"trainer.{JOBS_PER_GPU}", settings.get(JOBS_PER_GPU, 1), Count)
    for key in _for_lightning(settings):
        if key in DERIVED:
            raise AfnetError(f"trainer.{key} follows from {DERIVED[key]}. Set that instead.")
        if key not in inspect.signature(lightning.Trainer).parameters:
            raise AfnetError(f"Lightning's trainer has no setting {key!r}. Remove trainer.{key}.")
    if "bf16" in str(settings.get("precision")) and not has_native_bf16(device):
        log.warning("This %s emulates bf16, which is slow. trainer.precision=auto avoids that.", device.type)
    with _restore_global_state(device):
        _trainer(settings, device, logger=False)


def _for_lightning(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != JOBS_PER_GPU}


def _determinism() -> tuple[bool, bool]:
    return torch.are_deterministic_algorithms_enabled(), torch.is_deterministic_algorithms_warn_only_enabled()


@contextmanager
def _restore_global_state(device: torch.device) -> Iterator[None]:
    """Undo the process-wide settings that a trainer makes, which would affect kernels and later jobs.

    CUBLAS_WORKSPACE_CONFIG is kept. It must be set before CUDA's first matrix product, and it does no harm.
    """
    determinism, benchmark, order = _determinism(), torch.backends.cudnn.benchmark, os.environ.get(GPU_ORDER)
    try:
        with warnings.catch_warnings(), current_gpu(device):
            yield
    finally:
        if _determinism() != determinism:
            torch.use_deterministic_algorithms(determinism[0], warn_only=determinism[1])
        torch.backends.cudnn.benchmark = benchmark
        os.environ.pop(GPU_ORDER, None)
        if order is not None:
            os.environ[GPU_ORDER] = order


def _trainer(settings: Mapping[str, Any], device: torch.device, **defaults: Any) -> lightning.Trainer:
    quieten_lightning()
    arguments = {
        "enable_checkpointing": False,
        "enable_model_summary": False,
        "enable_progress_bar": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        **defaults,
        **_for_lightning(settings),
        **device_arguments(settings, device),
    }
    if arguments.get("precision") == "auto":
        arguments["precision"] = "bf16-mixed" if has_native_bf16(device) else "32-true"
    try:
        return lightning.Trainer(**arguments)
    except (MisconfigurationException, TypeError, ValueError) as error:
        raise AfnetError(f"The trainer's settings do not fit: {' '.join(str(error).split())}") from error


def run_trainer(module: NetworkModule, fitting: FitContext) -> None:
    """Fit `module` in place, and note its learning curves."""
    name = fitting.member or "network"
    loggers = [
        LOGGERS[kind](fitting.log_dir, name, version="") for kind in fitting.loggers if fitting.log_dir
    ]
    with _restore_global_state(fitting.device):
        trainer = _trainer(
            fitting.trainer,
            fitting.device,
            max_epochs=module.schedule.epochs,
            logger=loggers or False,
            callbacks=[EpochProgress(f"Epochs of {name}")],
        )
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            trainer.fit(module)
        except RuntimeError as error:
            if not is_out_of_memory(error):
                raise
            # Do not retry with smaller batches: that would train a different model from the configured one.
            raise AfnetError(
                f"Device {fitting.device} ran out of memory in training {name}. "
                "Lower its batch_size or crop, or run fewer jobs at once."
            ) from None
        except SIGTERMException:  # Lightning would exit with status 0
            raise SystemExit(128 + signal.SIGTERM) from None
        except SystemExit as stop:  # on Ctrl-C, Lightning ignores further interrupts and exits
            if not isinstance(stop.__context__, KeyboardInterrupt):
                raise
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from None
    if not all(weights.isfinite().all() for weights in module.network.cpu().parameters()):
        raise AfnetError(
            f"The training of {name} diverged. Lower its learning_rate, or use trainer.precision=32-true."
        )
    curves = zip(CURVES, module.curves.cpu().float(), strict=True)
    fitting.note_curves("network", {key: c[~c.isnan()].tolist() for key, c in curves if not c.isnan().all()})
