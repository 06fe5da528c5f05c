"""Share one machine's threads and GPUs among the jobs of a sweep."""

import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout


@dataclass(frozen=True)
class Share:
    """What each of several jobs on this machine gets.

    Attributes:
        threads: For a job that sets none. None takes Slurm's allotment, or else leaves it to torch.
        slots: A folder for the locks by which jobs that run at once take different GPUs.
    """

    threads: int | None = None
    slots: Path | None = None

    @contextmanager
    def applied(self, config: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """The config with this job's threads and GPU, which is its own until the block ends."""
        allotted = int(os.environ.get("SLURM_CPUS_PER_TASK") or 0) or None
        own = {**config, "threads": self.threads or allotted} if config["threads"] is None else dict(config)
        threads_before, gpus = torch.get_num_threads(), torch.cuda.device_count()
        try:
            if self.slots and gpus and config["device"] in ("cuda", "auto"):
                with _free_slot(self.slots) as slot:
                    yield own | {"device": f"cuda:{slot % gpus}"}
            else:
                yield own
        finally:
            torch.set_num_threads(threads_before)


def count_workers(asked: int, jobs: int, device: Any) -> int:
    """How many jobs run at once, from joblib's `n_jobs`. Its default, -1, is one for each GPU in use."""
    if asked == -1 and device in ("cuda", "auto") and torch.cuda.device_count():
        asked = torch.cuda.device_count()
    elif asked < 0:
        import joblib

        asked = joblib.effective_n_jobs(asked)
    return max(1, min(asked, jobs))


@contextmanager
def _free_slot(folder: Path) -> Iterator[int]:
    """The lowest number that no running job holds. A job's own number would not do: jobs end out of turn."""
    for slot in itertools.count():
        try:
            held = FileLock(folder / f"{slot}.lock").acquire(timeout=0)
        except Timeout:
            continue
        with held:
            yield slot
        return
