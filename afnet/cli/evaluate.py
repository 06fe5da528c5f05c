"""`python evaluate.py` and `afnet evaluate`."""

from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from afnet.cli.configs import CONFIG_FOLDER
from afnet.cli.console import show_log, user_errors
from afnet.cli.output import as_table
from afnet.printable import printable


@hydra.main(config_path=CONFIG_FOLDER, config_name="evaluate", version_base="1.3")
def main(config: DictConfig) -> None:
    from afnet.workflows.evaluate import evaluate

    show_log()
    settings: Any = OmegaConf.to_container(config, resolve=True)
    hydra_folder = Path(HydraConfig.get().runtime.output_dir)
    if settings["output"] is None and hydra_folder != Path(HydraConfig.get().runtime.cwd):
        settings["output"] = str(hydra_folder)
    with user_errors():
        outcome = evaluate(settings)
        for line in outcome.lines:
            print(printable(line))
        if outcome.rows:
            print(as_table(outcome.rows, list(outcome.rows[0]), f".{outcome.digits}f"), end="")
        print(f"Report: {printable(str(outcome.report))}")
