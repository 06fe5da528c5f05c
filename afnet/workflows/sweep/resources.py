"""Share one machine's threads and GPUs among the jobs of a sweep."""

import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import torch
from filelock import FileLock, Timeout

from afnet.errors import AfnetError
from afnet.learners.networks.distributed import count_processes
from afnet.settings.training import JOBS_PER_GPU
from afnet.settings.types import Count, check_type
from afnet.signal.devices import current_gpu


@dataclass(frozen=True)
class JobResources:
    """The share of this machine that each of several parallel jobs gets.

    Attributes:
        threads: The thread count of a job that sets none. None takes Slurm's allocation, or else torch's
            default.
        slots: A folder of lock files, through which concurrent jobs take different GPUs.
    """

    threads: int | None = None
    slots: Path | None = None

    @contextmanager
    def applied(self, config: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """Yield the config with this job's thread count. Within the block, the job's first GPU is current."""
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK") or 0) or None
        job_config = (
            {**config, "threads": self.threads or allotted} if config["threads"] is None else dict(config)
        )
        with ExitStack() as stack:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            if self.slots and (gpu_count := gpus_taken(config)):
                first = stack.enter_context(_free_gpus(self.slots, gpu_count))
                stack.enter_context(current_gpu(torch.device("cuda", first)))
            yield job_config


def gpus_taken(config: Mapping[str, Any]) -> int:
    """How many GPUs to assign to a job: none if it names its device, or if CUDA is unavailable."""
    if config["device"] not in ("cuda", "auto") or not torch.cuda.is_available():
        return 0
    gpus = torch.cuda.device_count()
    if (gpu_count := count_processes(_trainer_of(config), gpus)) > gpus:
        raise AfnetError(f"trainer.devices={gpu_count} needs as many GPUs, and there are {gpus}.")
    return gpu_count


def count_workers(n_jobs: int, jobs: int, configs: Sequence[Mapping[str, Any]]) -> int:
    """How many jobs run at once, from joblib's `n_jobs`. Its default, -1, fills the GPUs or the cores."""
    if n_jobs == -1 and (
        capacities := [capacity for config in configs if (capacity := _gpu_job_capacity(config))]
    ):
        n_jobs = min(capacities)
    elif n_jobs < 0:
        n_jobs = joblib.effective_n_jobs(n_jobs)
    return max(1, min(n_jobs, jobs))


def _trainer_of(config: Mapping[str, Any]) -> Mapping[str, Any]:
    return check_type("trainer", config.get("trainer"), Mapping[str, Any])


def _gpu_job_capacity(config: Mapping[str, Any]) -> int:
    """How many such jobs may run at once. 0 for one that uses no GPU."""
    if gpu_count := gpus_taken(config):
        places = torch.cuda.device_count() // gpu_count
    else:
        places = int(str(config["device"]).startswith("cuda:"))
    return places * check_type(f"trainer.{JOBS_PER_GPU}", _trainer_of(config).get(JOBS_PER_GPU, 1), Count)


@contextmanager
def _free_gpus(folder: Path, gpu_count: int) -> Iterator[int]:
    """Lock `gpu_count` adjacent GPUs, and yield the first. A GPU is shared only when none is idle.

    Locks record which GPUs are in use. A job's number could not, because jobs finish out of order.
    """
    firsts = range(0, torch.cuda.device_count() - gpu_count + 1, gpu_count)
    for turn, first in ((turn, first) for turn in itertools.count() for first in firsts):
        with ExitStack() as held:
            try:
                for gpu in range(first, first + gpu_count):
                    held.enter_context(FileLock(folder / f"{turn}-{gpu}.lock").acquire(timeout=0))
            except Timeout:
                continue
            yield first
            return
