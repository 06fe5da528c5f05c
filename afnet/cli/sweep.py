"""`python train.py -m`: run the jobs, say which failed, and rank the rest."""

import logging
import shutil
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from afnet.cli.hydra.output_folder import remove_if_empty, resume_command
from afnet.cli.printing.console import say, show_log
from afnet.cli.printing.results import emit
from afnet.cli.printing.train_summary import run_summary, search_summary, sweep_summary
from afnet.errors import AfnetError
from afnet.output.atomic import write_text
from afnet.reports.comparison import Comparison
from afnet.runs.run_folder import SEARCH_FILE, SWEEP_FILE, RunFolder, changed_settings
from afnet.settings.training import TrainSettings, defining_settings
from afnet.workflows.search.trials import OPTIMISTIC, search
from afnet.workflows.sweep.launcher import Run, launch, plan
from afnet.workflows.sweep.resources import JobResources
from afnet.workflows.train import resumed_detector, train

log = logging.getLogger(__name__)

BEST_IS_OPTIMISTIC = "The best of many runs owes some of its lead to chance. Confirm it on other data."


def sweep(master: DictConfig, context: HydraContext, folder: Path) -> None:
    if master.hydra.launcher._target_.endswith("SlurmLauncher") and not all(
        map(shutil.which, ["srun", "sbatch"])
    ):
        raise AfnetError("This machine has no Slurm commands. Submit from a login node, or use joblib.")
    runs = plan(master, context, folder)
    single = runs[0].path == folder
    _check_folder(folder, runs, single)
    if not single:
        write_text(folder / SWEEP_FILE, OmegaConf.to_yaml(master))
    jobs = sum(len(run.jobs) for run in runs)
    log.info("Starting %d %s in %s.", jobs, "jobs" if jobs > 1 else "job", folder)
    try:
        causes = launch(master, context, runs, run_job)
    finally:
        remove_if_empty(*(run.path for run in runs if not single))
    failed = {
        run.path.name: run_causes[0] for run, run_causes in zip(runs, causes, strict=True) if run_causes
    }
    if not single:
        finished = [
            _result_folder(run) for run, run_causes in zip(runs, causes, strict=True) if not run_causes
        ]
        note = OPTIMISTIC if any(run.config.get("search") for run in runs) else BEST_IS_OPTIMISTIC
        comparison = Comparison.of(finished, failed)
        comparison.write(folder / "report.html", note)
        emit(sweep_summary(folder / "report.html", comparison, note), None)
    elif runs[0].config.get("search") and not failed:
        emit(search_summary(folder, RunFolder(folder).read_json(SEARCH_FILE)), None)
    elif RunFolder(folder).finished and not failed:
        emit(run_summary(folder), None)
    if failed:
        lines = [f"{sum(map(len, causes))} of {jobs} jobs failed. The work of the others is kept."]
        lines += [f"{name}: {cause}" for name, cause in failed.items()]
        raise AfnetError("\n".join([*lines, f"To go on: {resume_command('sweep', folder)}"]))


def run_job(config: DictConfig, *, share: JobResources) -> str | None:
    """Run one job, perhaps on another machine. A failure is returned, as raising would end the sweep."""
    hydra = HydraConfig.get()
    path = Path(hydra.runtime.output_dir)
    with _log_prefix(f"[job {hydra.job.num}] "):
        log.info("%s", " ".join(hydra.overrides.task))
        try:
            settings: Any = OmegaConf.to_container(config, resolve=True)
            with share.applied(settings) as job_settings:
                if (typed := TrainSettings.of(job_settings)).search:
                    search(typed, path)
                else:
                    train(typed, path, shared=True)
        except AfnetError as error:
            log.error("%s", error)
            return str(error)
        except Exception as error:
            say(traceback.format_exc())
            return f"{error!r:.300}"
    return None


@contextmanager
def _log_prefix(prefix: str) -> Iterator[None]:
    """Prefix each log line, to tell apart the jobs that run at the same time."""

    def add_prefix(record: logging.LogRecord) -> bool:
        record.msg = f"{prefix}{record.msg}"
        return True

    show_log()
    logging.getLogger("afnet").handlers[0].addFilter(add_prefix)
    try:
        yield
    finally:
        show_log()


def _check_folder(folder: Path, runs: Sequence[Run], single: bool) -> None:
    """Refuse a folder that holds other work. No job has started yet, so its report stays valid."""
    if not single and not (folder / SWEEP_FILE).exists():
        for name in ("run.json", SEARCH_FILE, "report.html"):
            if (folder / name).exists():
                raise AfnetError(
                    f"{folder} is not a sweep, but holds {name}. Choose another hydra.sweep.dir."
                )
    for run in runs:
        if (run.path / "run.json").exists() and not run.config["overwrite"]:
            facts, settings = RunFolder(run.path).facts(), defining_settings(run.config)
            settings["model.detector"] = resumed_detector(settings["model.detector"], facts)
            changed = changed_settings(facts["settings"], settings)
            # Which device `auto` stands for is known only where the job runs.
            if changed := [key for key in changed if key != "device"]:
                raise AfnetError(
                    f"{run.path} was begun with other settings ({', '.join(changed)}). "
                    "Choose another hydra.sweep.dir, or pass overwrite=true."
                )


def _result_folder(run: Run) -> Path:
    """The run folder that holds the result. For a search, that is the folder of its best trial."""
    if run.config.get("search"):
        return run.path / RunFolder(run.path).read_json(SEARCH_FILE)["best"]
    return run.path
