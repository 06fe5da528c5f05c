"""`python train.py` and `afnet train`."""

from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from afnet.cli.configs import CONFIG_FOLDER
from afnet.cli.console import show_log, user_errors


@hydra.main(config_path=CONFIG_FOLDER, config_name="train", version_base="1.3")
def main(config: DictConfig) -> float | None:
    """Returns the Challenge score, for sweepers."""
    from afnet.workflows.train import train

    show_log()
    path = Path(HydraConfig.get().runtime.output_dir)
    settings: Any = OmegaConf.to_container(config, resolve=True)
    with user_errors():
        metrics = train(settings, path)
    if metrics:
        print(f"score {metrics['score']:.4f}  accuracy {metrics['accuracy']:.4f}  {metrics['f1']}  {path}")
    return metrics and metrics["score"]
