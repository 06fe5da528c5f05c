"""The data, features and learner of an experiment, for measurements that are not a run."""

from typing import Any

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.settings.training import TrainSettings
from afnet.workflows.preparation import PreparedRun, prepare, set_up


def experiment_settings(experiment: str, *overrides: str) -> TrainSettings:
    """`overrides` are as for train.py."""
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        config: Any = OmegaConf.to_container(
            compose("train", [f"experiment={experiment}", *overrides]), resolve=True
        )
    return TrainSettings.of(config)


def prepare_experiment(experiment: str, *overrides: str) -> tuple[dict[str, Any], PreparedRun]:
    """Return the resolved config and the prepared run."""
    set_up(settings := experiment_settings(experiment, *overrides))
    return dict(settings.given), prepare(settings)
