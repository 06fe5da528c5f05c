"""Run Lightning's trainer quietly, on the device and with the loggers that a fit asks for."""

import inspect
import logging
import os
import signal
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import lightning
import torch
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from torch.multiprocessing import ProcessRaisedException

from afnet.errors import AfnetError
from afnet.learners.networks.components import build_loggers, check_logger_names
from afnet.learners.networks.distributed import device_arguments, quieten_lightning
from afnet.learners.networks.lightning_module import NetworkModule
from afnet.learners.networks.monitoring import LOSSES
from afnet.learners.networks.resuming import Resume
from afnet.output.progress import progress
from afnet.runs.checkpoints import Snapshot
from afnet.runs.examples import FitContext
from afnet.settings.training import JOBS_PER_GPU
from afnet.settings.types import Count, check_type
from afnet.signal.devices import current_gpu
from afnet.signal.memory import is_out_of_memory

log = logging.getLogger(__name__)

# Arguments of Lightning's trainer that afnet sets itself, each with the setting that the user should change.
DERIVED = {"accelerator": "device", "logger": "logger and loggers", "max_epochs": "the network's epochs"}
GPU_ORDER = "CUDA_DEVICE_ORDER"  # Lightning sets it, which would renumber the GPUs of later processes


class EpochProgress(lightning.Callback):
    def __init__(self, description: str) -> None:
        self.description = description
        self.display: Any = None

    def on_train_start(self, trainer: lightning.Trainer, module: lightning.LightningModule) -> None:
        if trainer.is_global_zero:
            self.display = progress(self.description, (trainer.max_epochs or 0) - trainer.current_epoch)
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


def check_trainer(
    settings: Mapping[str, Any],
    loggers: Sequence[str],
    device: torch.device,
    callbacks: Sequence[lightning.Callback] = (),
) -> None:
    """Check the trainer's settings now, because the first network may be trained far into a run."""
    check_logger_names(loggers)
    check_type(f"trainer.{JOBS_PER_GPU}", settings.get(JOBS_PER_GPU, 1), Count)
    for key in _for_lightning(settings):
        if key in DERIVED:
            raise AfnetError(f"trainer.{key} follows from {DERIVED[key]}. Set that instead.")
        if key not in inspect.signature(lightning.Trainer).parameters:
            raise AfnetError(f"Lightning's trainer has no setting {key!r}. Remove trainer.{key}.")
    if "bf16" in str(settings.get("precision")) and not has_native_bf16(device):
        log.warning("This %s emulates bf16, which is slow. trainer.precision=auto avoids that.", device.type)
    with _restore_global_state(device):
        _trainer(settings, device, callbacks, logger=False)


def _for_lightning(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that pass straight to the trainer. Callbacks are built from their configs first."""
    return {key: value for key, value in settings.items() if key not in (JOBS_PER_GPU, "callbacks")}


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


def _trainer(
    settings: Mapping[str, Any],
    device: torch.device,
    callbacks: Sequence[lightning.Callback] = (),
    skips_weights: bool = False,
    **defaults: Any,
) -> lightning.Trainer:
    quieten_lightning()
    arguments = {
        "callbacks": list(callbacks),
        "enable_checkpointing": any(isinstance(callback, Checkpoint) for callback in callbacks),
        "enable_model_summary": False,
        "enable_progress_bar": any(isinstance(callback, ProgressBar) for callback in callbacks),
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        **defaults,
        **_for_lightning(settings),
        **device_arguments(settings, device, skips_weights),
    }
    if arguments.get("precision") == "auto":
        arguments["precision"] = "bf16-mixed" if has_native_bf16(device) else "32-true"
    try:
        return lightning.Trainer(**arguments)
    except (MisconfigurationException, RuntimeError, TypeError, ValueError) as error:
        raise AfnetError(f"The trainer's settings do not fit: {' '.join(str(error).split())}") from error


def callback_folder(fitting: FitContext) -> Path | None:
    """Where a `ModelCheckpoint` of this fit writes, unless its config says otherwise."""
    return fitting.log_dir / (fitting.member or "network") / "checkpoints" if fitting.log_dir else None


def run_trainer(module: NetworkModule, callbacks: Sequence[lightning.Callback], fitting: FitContext) -> None:
    """Fit `module` in place, from its checkpoint if it has one, and note its learning curves."""
    name, checkpoint, state = fitting.member or "network", None, None
    if fitting.checkpoints:
        # The starting weights differ if a plugin's network or its pretrained weights have changed.
        checkpoint = fitting.checkpoints.for_network(name).also_keyed_by(dict(module.named_parameters()))
        state = checkpoint.read()
    if state and "finished" in state:
        log.info("The network %s is trained already.", name)
        module.load_state_dict(state["finished"])
    else:
        version = f"from_epoch_{state['epoch']}" if state else ""
        if state:
            log.info("The network %s resumes after epoch %d.", name, state["epoch"])
        resuming = [Resume(checkpoint, state)] if checkpoint else []
        _fit(module, [*resuming, EpochProgress(f"Epochs of {name}"), *callbacks], fitting, name, version)
        if not all(weights.isfinite().all() for weights in module.cpu().network.parameters()):
            raise AfnetError(
                f"The training of {name} diverged. Lower its learning_rate, or use trainer.precision=32-true."
            )
        if checkpoint:
            checkpoint.write(Snapshot.of({"finished": module.state_dict()}))
    curves = {key: c[~c.isnan()].tolist() for key, c in zip(LOSSES, module.curves.float(), strict=True)}
    fitting.note_curves("network", {key: curve for key, curve in curves.items() if curve})
    if epoch := int(module.kept_epoch):
        fitting.notes.setdefault("kept_epochs", {})[name] = epoch
        log.info(
            "The network %s keeps its weights of epoch %d of %d.", name, epoch, len(curves["train_loss"])
        )


def _fit(
    module: NetworkModule, callbacks: list[lightning.Callback], fitting: FitContext, name: str, version: str
) -> None:
    plan, loggers = module.plan, []
    if fitting.log_dir:
        loggers = build_loggers(fitting.loggers, plan.components.loggers, fitting.log_dir, name, version)
    with _restore_global_state(fitting.device):
        trainer = _trainer(
            fitting.trainer,
            fitting.device,
            callbacks,
            plan.skips_weights,
            max_epochs=plan.schedule.epochs,
            logger=loggers or False,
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
        except MisconfigurationException as error:
            raise AfnetError(f"The trainer's settings do not fit: {' '.join(str(error).split())}") from error
        except ProcessRaisedException as error:  # its text is the traceback of a spawned process
            _, is_ours, message = str(error).rpartition("afnet.errors.AfnetError: ")
            if not is_ours:
                raise
            raise AfnetError(message.strip()) from error
        except SIGTERMException:  # Lightning would exit with status 0
            raise SystemExit(128 + signal.SIGTERM) from None
        except SystemExit as stop:  # on Ctrl-C, Lightning ignores further interrupts and exits
            if not isinstance(stop.__context__, KeyboardInterrupt):
                raise
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from None
