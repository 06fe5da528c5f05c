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
    """What each of several jobs on this machine gets.

    Attributes:
        threads: For a job that sets none. None takes Slurm's allotment, or else leaves it to torch.
        slots: A folder for the locks by which jobs that run at once take different GPUs.
    """

    threads: int | None = None
    slots: Path | None = None

    @contextmanager
    def applied(self, config: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """The config with this job's threads. Until the block ends, the current GPU is the job's first."""
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK") or 0) or None
        own = {**config, "threads": self.threads or allotted} if config["threads"] is None else dict(config)
        with ExitStack() as stack:
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            if self.slots and (width := gpus_taken(config)):
                first = stack.enter_context(_free_gpus(self.slots, width))
                stack.enter_context(current_gpu(torch.device("cuda", first)))
            yield own


def gpus_taken(config: Mapping[str, Any]) -> int:
    """How many GPUs a job is handed: none if it names its own, or if the driver does not start."""
    if config["device"] not in ("cuda", "auto") or not torch.cuda.is_available():
        return 0
    gpus = torch.cuda.device_count()
    if (width := count_processes(_trainer_of(config), gpus)) > gpus:
        raise AfnetError(f"trainer.devices={width} needs as many GPUs, and there are {gpus}.")
    return width


def count_workers(asked: int, jobs: int, configs: Sequence[Mapping[str, Any]]) -> int:
    """How many jobs run at once, from joblib's `n_jobs`. Its default, -1, fills the GPUs or the cores."""
    if asked == -1 and (rooms := [room for config in configs if (room := _room_on_gpus(config))]):
        asked = min(rooms)
    elif asked < 0:
        asked = joblib.effective_n_jobs(asked)
    return max(1, min(asked, jobs))


def _trainer_of(config: Mapping[str, Any]) -> Mapping[str, Any]:
    return check_type("trainer", config.get("trainer"), Mapping[str, Any])


def _room_on_gpus(config: Mapping[str, Any]) -> int:
    """How many such jobs may run at once. 0 for one that uses no GPU."""
    if width := gpus_taken(config):
        places = torch.cuda.device_count() // width
    else:
        places = int(str(config["device"]).startswith("cuda:"))
    return places * check_type(f"trainer.{JOBS_PER_GPU}", _trainer_of(config).get(JOBS_PER_GPU, 1), Count)


@contextmanager
def _free_gpus(folder: Path, width: int) -> Iterator[int]:
    """The first of `width` adjacent GPUs. None gets a second job while others have room for a first.

    Locks tell which are in use. A job's own number would not do: jobs end out of turn.
    """
    firsts = range(0, torch.cuda.device_count() - width + 1, width)
    for turn, first in ((turn, first) for turn in itertools.count() for first in firsts):
        with ExitStack() as held:
            try:
                for gpu in range(first, first + width):
                    held.enter_context(FileLock(folder / f"{turn}-{gpu}.lock").acquire(timeout=0))
            except Timeout:
                continue
            yield first
            return
