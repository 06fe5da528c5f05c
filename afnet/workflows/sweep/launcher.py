"""Turn a command's overrides into runs and jobs, and hand the jobs to a Hydra launcher."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import torch
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict

from afnet.errors import AfnetError
from afnet.output.scratch import scratch_folder
from afnet.runs.split import FINAL
from afnet.settings.training import EACH, LEAVE_ONE_OUT, Folds, TrainSettings
from afnet.settings.types import check_type
from afnet.workflows.preparation import prepare, set_up
from afnet.workflows.sweep.resources import JobResources, count_workers

log = logging.getLogger(__name__)

ONLY = "cv.only="


@dataclass(frozen=True)
class Run:
    """One folder of a sweep. `jobs` holds the overrides of each job that works on it."""

    path: Path
    config: dict[str, Any]
    jobs: list[list[str]]


def plan(master: DictConfig, context: HydraContext, folder: Path) -> list[Run]:
    """One run for each combination of swept values. Jobs that differ only in `cv.only` share a run."""
    loader = context.config_loader
    arguments = [f"{key}={value}" for key, value in (master.hydra.sweeper.params or {}).items()]
    overrides = OverridesParser.create(loader).parse_overrides([*arguments, *master.hydra.overrides.task])
    grouped: dict[tuple[str, ...], list[str]] = {}
    for job in BasicSweeper.split_arguments(overrides, None)[0]:
        fits = grouped.setdefault(tuple(word for word in job if not word.startswith(ONLY)), [])
        fits.extend(word for word in job if word.startswith(ONLY) and word not in fits)
    runs = []
    for number, (common, fits) in enumerate(grouped.items()):
        composed = loader.load_sweep_config(master, [*common, *fits[:1]])
        with open_dict(composed):
            composed.hydra.job.num = composed.hydra.job.id = number
            subdir = str(composed.hydra.sweep.subdir)
            del composed["hydra"]
        config: Any = OmegaConf.to_container(composed, resolve=True)
        check_type("cv", config.get("cv"), Mapping[str, Any])
        if len(grouped) == 1 and (config["cv"]["only"] is not None or config.get("search")):
            subdir = "."  # one run in several jobs, or one search: there is nothing to compare it with
        if config["cv"]["only"] == EACH:
            fits = [f"{ONLY}{fit}" for fit in _all_fits(config)]
        location = [f"hydra.sweep.dir={_quoted(str(folder))}", f"hydra.sweep.subdir={_quoted(subdir)}"]
        jobs = [[*common, fit, *location] for fit in fits] or [[*common, *location]]
        runs.append(Run(folder / subdir, config, jobs))
    if len({run.path for run in runs}) < len(runs):
        raise AfnetError("hydra.sweep.subdir gives two runs one folder. Put ${hydra.job.num} in it.")
    return runs


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _all_fits(config: Mapping[str, Any]) -> list[int | str]:
    folds = config["cv"]["folds"]
    if folds != LEAVE_ONE_OUT and config["cv"].get("column") is None:
        return [*range(check_type("cv.folds", folds, Folds)), FINAL]
    # Only the data can tell how many folds there are. A cluster's login node may have no GPU.
    on_cpu = TrainSettings.of({**config, "device": "cpu", "trainer": {}})
    set_up(on_cpu)
    return prepare(on_cpu).split.fits


def launch(
    master: DictConfig, context: HydraContext, runs: Sequence[Run], task: Callable[..., str | None]
) -> list[list[str]]:
    """Run every job, and return for each run why its jobs failed.

    `task(config, share=...)` returns the cause of its failure, or None.
    """
    jobs = [job for run in runs for job in run.jobs]
    kind = master.hydra.launcher._target_
    with scratch_folder() as slots:
        share = JobResources()
        if "joblib" in kind:
            workers = count_workers(master.hydra.launcher.n_jobs, len(jobs), [run.config for run in runs])
            master.hydra.launcher.n_jobs, master.hydra.launcher.batch_size = workers, "1"
            share = JobResources(max(1, torch.get_num_threads() // workers), slots)
        elif kind.endswith("LocalLauncher"):  # it starts every job at once
            share = JobResources(max(1, torch.get_num_threads() // len(jobs)))
        launcher = Plugins.instance().instantiate_launcher(context, partial(task, share=share), master)
        causes = iter(_launch_all(launcher, jobs, on_submitit="submitit" in kind))
    return [[cause for _ in run.jobs if (cause := next(causes))] for run in runs]


def _launch_all(launcher: Any, jobs: Sequence[Sequence[str]], on_submitit: bool) -> list[str | None]:
    """Launch the jobs, and return the cause of each one's failure, or None for a success."""
    if on_submitit:
        with _waiting_for_every_job():
            return [_cause(result) for result in launcher.launch(jobs, 0)]
    try:
        return [_cause(result) for result in launcher.launch(jobs, 0)]
    except BrokenExecutor:  # joblib stops all its workers when one is killed
        log.warning("A worker was killed, perhaps for lack of memory. Resuming the jobs one at a time.")
    causes = []
    for number, job in enumerate(jobs):
        try:
            causes.append(_cause(launcher.launch([job], number)[0]))
        except BrokenExecutor:
            causes.append("Its process was killed, perhaps for lack of memory.")
    return causes


def _cause(result: Any) -> str | None:
    try:
        return result if isinstance(result, str) else result.return_value
    except Exception as error:  # raised around the task, such as by a callback
        return f"{error!r:.300}"


@contextmanager
def _waiting_for_every_job() -> Iterator[None]:
    """Patch submitit, so that Hydra waits for all jobs and does not stop at the first without a result."""
    import submitit

    results = submitit.Job.results

    def results_or_cause(job: Any) -> list[Any]:
        try:
            return results(job)
        except (submitit.core.utils.UncompletedJobError, submitit.core.utils.FailedJobError):
            return [
                f"Job {job.job_id} ended without a result (time limit or memory?). See {job.paths.stderr}."
            ]

    submitit.Job.results = results_or_cause  # type: ignore[method-assign,assignment]
    try:
        yield
    except submitit.core.utils.FailedJobError as error:
        raise AfnetError(f"Slurm refused the jobs: {' '.join(str(error).split())}") from error
    finally:
        submitit.Job.results = results  # type: ignore[method-assign]
