"""Save a network's training state between epochs, and go on from it as if there had been no interruption.

Lightning's own checkpoints are pickles, and hold no random state. So the state is gathered here.
"""

import copy
import logging
import time
from typing import Any

import lightning
import torch

from afnet.errors import AfnetError
from afnet.learners.networks.monitoring import from_all_processes
from afnet.runs.checkpoints import Checkpoint, Snapshot

log = logging.getLogger(__name__)

SECONDS_BETWEEN_WRITES = 1.0
TRAINING_PER_WRITE = 50  # writing may take a fiftieth of the time


class Resume(lightning.Callback):
    """Restores `state`, if there is one, and takes a snapshot whenever an epoch is complete.

    A snapshot is written at once unless the last write was very recent. It is also written on Ctrl-C, on
    SIGTERM and on an error, so only a killed process can lose a few short epochs.

    This callback must come first, so that its snapshot precedes the other callbacks' work on the next epoch.
    """

    def __init__(self, checkpoint: Checkpoint, state: dict[str, Any] | None) -> None:
        self.checkpoint, self.state, self.enabled = checkpoint, state, True
        self.unwritten: Snapshot | None = None
        self.next_write = 0.0

    def on_train_start(self, trainer: Any, module: Any) -> None:
        self.next_write = time.monotonic() + SECONDS_BETWEEN_WRITES
        if self.state is None:
            return
        try:
            # Spawned processes share the tensors' memory, and an optimiser would update them in place.
            states = copy.deepcopy(self.state["objects"])
            for owner, state in zip(_stateful(trainer, module), states, strict=True):
                if state:
                    owner.load_state_dict(state)
            # Lightning's loop is not told of the restart, since it would then skip some hooks of one epoch.
            epochs = dict.fromkeys(("ready", "started", "processed", "completed"), self.state["epoch"])
            trainer.fit_loop.epoch_progress.load_state_dict({"total": epochs, "current": epochs})
            trainer.fit_loop.epoch_loop._batches_that_stepped = self.state["logged_steps"]
        except (LookupError, RuntimeError, TypeError, ValueError) as error:
            self.checkpoint.path.unlink(missing_ok=True)
            raise AfnetError(
                f"{self.checkpoint.path} does not fit this training ({error!r:.200}), and was removed. "
                "Repeat the command to train that network from its start."
            ) from error

    def on_train_epoch_start(self, trainer: Any, module: Any) -> None:
        if self.state is not None:
            _set_random_state(self.state["random"][trainer.global_rank], module.device)
            self.state = None
        elif trainer.current_epoch:
            random = from_all_processes(_random_state(module.device), trainer)
            if trainer.is_global_zero and self.enabled:
                self._take_snapshot(trainer, module, random)

    def on_exception(self, trainer: Any, module: Any, exception: BaseException) -> None:
        self._write(trainer)

    def _take_snapshot(self, trainer: Any, module: Any, random: list[Any]) -> None:
        state = {
            "epoch": trainer.current_epoch,
            "logged_steps": trainer.fit_loop.epoch_loop._batches_that_stepped,
            "objects": [owner.state_dict() for owner in _stateful(trainer, module)],
            "random": random,
        }
        try:
            self.unwritten = Snapshot.of(state)
        except TypeError as error:
            log.warning(
                "This network cannot resume from an epoch. Its training state is not plain: %s.", error
            )
            self.enabled = False
        # Lightning calls `on_exception` in no spawned process.
        if time.monotonic() >= self.next_write or trainer.world_size > 1:
            self._write(trainer)

    def _write(self, trainer: Any) -> None:
        if self.unwritten is not None:
            start = time.monotonic()
            for logger in trainer.loggers:
                logger.save()
            self.checkpoint.write(self.unwritten)
            self.unwritten, end = None, time.monotonic()
            self.next_write = end + max(SECONDS_BETWEEN_WRITES, TRAINING_PER_WRITE * (end - start))


def _stateful(trainer: Any, module: Any) -> list[Any]:
    """Everything that changes in training and has a `state_dict`."""
    loop = trainer.fit_loop.epoch_loop
    return [
        module,
        *module.samplers.values(),
        *trainer.optimizers,
        *(config.scheduler for config in trainer.lr_scheduler_configs),
        *trainer.callbacks,
        trainer.precision_plugin,
        loop.batch_progress,
        loop.automatic_optimization.optim_progress,
    ]


def _random_state(device: torch.device) -> list[torch.Tensor]:
    """The state of the CPU's generator, and of the GPU's if `device` is one."""
    on_gpu = torch.cuda.get_rng_state_all()[device.index :][:1] if device.type == "cuda" else []
    return [torch.get_rng_state(), *on_gpu]


def _set_random_state(states: list[torch.Tensor], device: torch.device) -> None:
    torch.set_rng_state(states[0])
    for state in states[1:]:  # the GPU's number may have changed since
        torch.cuda.set_rng_state(state, device)
