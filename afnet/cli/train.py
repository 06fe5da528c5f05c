"""`python train.py` and `afnet train`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import hydra
from hydra._internal.callbacks import Callbacks
from hydra._internal.utils import get_args_parser
from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobStatus, run_job
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from afnet.cli.hydra.composition import config_loader, model_for_init
from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.hydra.output_folder import output_folder
from afnet.cli.printing.console import show_log, user_errors
from afnet.cli.printing.results import emit
from afnet.errors import AfnetError

# With one of these flags Hydra only prints, or reads its configs from elsewhere.
HYDRA_FLAGS = ("help", "hydra_help", "cfg", "info", "shell_completion", "config_path", "experimental_rerun")


def main() -> None:
    """Run the command. Runs and sweeps use Hydra's loader and launchers; the rest goes to `hydra.main`."""
    show_log()
    arguments = get_args_parser().parse_intermixed_args()
    name = arguments.config_name or "train"
    with user_errors():
        with config_loader(name, arguments.overrides, arguments.config_dir) as loader:
            implied = model_for_init(loader, name, arguments.overrides)
            arguments.overrides[:0] = implied
            if not any(getattr(arguments, flag) for flag in HYDRA_FLAGS) and _start(name, arguments, loader):
                return
        sys.argv[1:1] = implied
        hydra.main(CONFIG_FOLDER, "train", version_base="1.3")(run)()


def _start(name: str, arguments: Namespace, loader: ConfigLoader) -> bool:
    """Start the run or sweep. Returns False, and starts nothing, if a Hydra plugin is the sweeper."""
    overrides = list(arguments.overrides)
    # An experiment or a trainer may make the run a sweep, and its settings may then have several values.
    config = loader.load_configuration(name, overrides, RunMode.MULTIRUN)
    if not (is_sweep := arguments.multirun or config.hydra.mode == RunMode.MULTIRUN):
        config = loader.load_configuration(name, overrides, RunMode.RUN)
    if is_sweep and not config.hydra.sweeper._target_.endswith(".BasicSweeper"):
        return False
    if not is_sweep and not config.hydra.launcher._target_.endswith(".BasicLauncher"):
        raise AfnetError("A launcher runs the jobs of a sweep. Add -m, and cv.only=each for a job per fold.")
    config.hydra.mode = RunMode.MULTIRUN if is_sweep else RunMode.RUN
    callbacks = Callbacks(config)
    context = HydraContext(loader, callbacks)
    if is_sweep:
        given_keys = {word.partition("=")[0] for word in overrides}
        if "hydra.run.dir" in given_keys and "hydra.sweep.dir" not in given_keys:  # Hydra would ignore it
            config.hydra.sweep.dir = config.hydra.run.dir
        with output_folder(config, "sweep") as folder:
            from afnet.cli.sweep import sweep

            config.hydra.sweep.dir = str(folder)
            callbacks.on_multirun_start(config=config, config_name=name)
            sweep(config, context, folder)
            callbacks.on_multirun_end(config=config, config_name=name)
    else:
        with output_folder(config, "run") as folder:
            config.hydra.run.dir = str(folder)
            callbacks.on_run_start(config=config, config_name=name)
            result = run_job(run, config, "hydra.run.dir", None, context)
            callbacks.on_run_end(config=config, config_name=name, job_return=result)
            if result.status == JobStatus.FAILED:
                raise result._return_value  # reading `return_value` would print a line of Hydra's first
    return True


def run(config: DictConfig) -> float | None:
    """Train one run or search, and return the main metric, which Hydra's sweepers optimise.

    A run with validation rows returns its score on those, so that a sweeper does not tune on the test set.
    """
    from afnet.cli.printing.train_summary import run_summary, search_summary
    from afnet.settings.training import TrainSettings
    from afnet.workflows.search.trials import search
    from afnet.workflows.train import train

    show_log()
    path = Path(HydraConfig.get().runtime.output_dir)
    path = path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
    raw_settings: Any = OmegaConf.to_container(config, resolve=True)
    if (settings := TrainSettings.of(raw_settings)).search:
        state = search(settings, path)
        emit(search_summary(path, state), None)
        return next(trial["score"] for trial in state["trials"] if trial["name"] == state["best"])
    if metrics := train(settings, path):
        emit(run_summary(path), None)
    return metrics.get("validation_score", metrics["score"]) if metrics else None
