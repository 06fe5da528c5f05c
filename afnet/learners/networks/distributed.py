"""Train a network on one device, or with several processes on one machine (DDP).

The processes are spawned for one fit, and return their weights. The parent process keeps the folds, the
scoring and the run folder.
"""

import logging
import multiprocessing
import os
import socket
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.strategies.launchers import _MultiProcessingLauncher
from lightning.pytorch.utilities.warnings import PossibleUserWarning

from afnet.errors import AfnetError
from afnet.output.scratch import scratch_folder
from afnet.signal.devices import warn_once

CPU_PROCESSES = 2


def quieten_lightning() -> None:
    for library in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(library).setLevel(logging.WARNING)
    warnings.simplefilter("ignore", PossibleUserWarning)
    warnings.filterwarnings("ignore", ".*(LeafSpec|logs directory|Total length of|Checkpoint directory)")


def count_processes(settings: Mapping[str, Any], available: int) -> int:
    """How many processes train each network. DDP takes all `available` devices unless given a number."""
    count = settings.get("devices", "auto")
    if count == "auto":
        return 1 if settings.get("strategy", "auto") == "auto" else available
    if type(count) is not int or count < 1:
        raise AfnetError(f"trainer.devices must be auto or a whole number from 1 up, not {count!r}.")
    return count


def device_arguments(
    settings: Mapping[str, Any], device: torch.device, skips_weights: bool = False
) -> dict[str, Any]:
    """The trainer's arguments that choose its devices. GPUs are taken from `device` upward."""
    strategy = settings.get("strategy", "auto")
    if strategy not in ("auto", "ddp", "ddp_spawn") or settings.get("num_nodes", 1) != 1:
        raise AfnetError(
            "A network trains on one machine, with trainer.strategy auto or ddp. "
            "To use more machines, make each fold a job with cv.only=each."
        )
    on_gpus, first = device.type == "cuda", device.index or 0
    available = torch.cuda.device_count() - first if on_gpus else CPU_PROCESSES
    count = count_processes(settings, available)
    if on_gpus and count > available:
        raise AfnetError(
            f"trainer.devices={count} needs as many GPUs, and from {device} on there are {available}."
        )
    if count == 1 and strategy != "auto":
        warn_once(f"DDP has only the one device {device}, so each network trains in a single process.")
    threads = max(1, torch.get_num_threads() // count)
    return {
        "accelerator": device.type,
        "devices": list(range(first, first + count)) if on_gpus else count,
        "strategy": LocalProcesses(threads, skips_weights) if count > 1 else "auto",
        "plugins": [OneMachine()],
        "sync_batchnorm": False,  # `patch_layers` synchronises batch norm, on the CPU too
    }


class OneMachine(LightningEnvironment):
    """Treats a Slurm job as a single task. Lightning would otherwise expect srun to start the processes."""

    @property
    def main_port(self) -> int:
        return 0  # the processes meet through a file


class LocalProcesses(DDPStrategy):
    """DDP that opens no port to the network, so jobs on one machine cannot compete for a port."""

    def __init__(self, threads: int, skips_weights: bool) -> None:
        super().__init__(start_method="spawn", find_unused_parameters=skips_weights)
        self.threads, self.rendezvous_url = threads, ""

    def _configure_launcher(self) -> None:
        self._launcher = _Spawner(self)

    def setup_distributed(self) -> None:
        torch.set_num_threads(self.threads)
        loopback = next((name for _, name in socket.if_nameindex() if name in ("lo", "lo0")), None)
        for library in ("GLOO", "NCCL") if loopback else ():
            os.environ.setdefault(f"{library}_SOCKET_IFNAME", str(loopback))
        self.set_world_ranks()
        torch.distributed.init_process_group(
            self._get_process_group_backend(),
            init_method=self.rendezvous_url,
            rank=self.global_rank,
            world_size=self.world_size,
        )
        super().setup_distributed()


class _Spawner(_MultiProcessingLauncher):
    _strategy: LocalProcesses

    def _wrapping_function(self, *args: Any, **kwargs: Any) -> None:
        """The entry point of each spawned process."""
        quieten_lightning()
        super()._wrapping_function(*args, **kwargs)

    def launch(self, *args: Any, **kwargs: Any) -> Any:
        # Children inherit the default start method by name, and cannot resolve the one that joblib sets.
        method = multiprocessing.get_start_method(allow_none=True)
        multiprocessing.set_start_method("spawn", force=True)
        try:
            with scratch_folder() as folder:
                self._strategy.rendezvous_url = f"file://{Path(folder, 'store')}"
                return super().launch(*args, **kwargs)
        finally:
            multiprocessing.set_start_method(method, force=True)
            for process in self.procs:
                process.kill()
