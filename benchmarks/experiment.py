"""The data, features and learner of an experiment, for measurements that are not a run."""

from typing import Any

from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.settings.training import TrainSettings
from afnet.workflows.preparation import PreparedRun, prepare, set_up


def prepare_experiment(experiment: str, *overrides: str) -> tuple[dict[str, Any], PreparedRun]:
    """Return the resolved config and the prepared run. `overrides` are as for train.py."""
    with initialize_config_dir(CONFIG_FOLDER, version_base="1.3"):
        config: Any = OmegaConf.to_container(
            compose("train", [f"experiment={experiment}", *overrides]), resolve=True
        )
    set_up(settings := TrainSettings.of(config))
    return config, prepare(settings)
