"""`python evaluate.py` and `afnet evaluate`."""

from pathlib import Path
from typing import Any

import hydra
from hydra._internal.utils import get_args_parser
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from afnet.cli.hydra.composition import config_loader
from afnet.cli.hydra.configs import CONFIG_FOLDER
from afnet.cli.printing.console import show_log, user_errors
from afnet.cli.printing.results import as_table
from afnet.output.printable import printable


def main() -> None:
    """Run the command. The config is composed once beforehand, to report a mistake in a single line."""
    arguments = get_args_parser().parse_intermixed_args()
    name, mode = arguments.config_name or "evaluate", RunMode.MULTIRUN if arguments.multirun else RunMode.RUN
    if not arguments.config_path:
        with user_errors(), config_loader(name, arguments.overrides, arguments.config_dir) as loader:
            loader.load_configuration(name, arguments.overrides, mode)
    hydra.main(CONFIG_FOLDER, "evaluate", version_base="1.3")(run)()


def run(config: DictConfig) -> None:
    settings: Any = OmegaConf.to_container(config, resolve=True)
    hydra_folder = Path(HydraConfig.get().runtime.output_dir)
    if settings["output"] is None and hydra_folder != Path(HydraConfig.get().runtime.cwd):
        settings["output"] = str(hydra_folder)
    evaluate_and_print(settings)


def evaluate_and_print(settings: dict[str, Any]) -> None:
    from afnet.settings.evaluation import EvaluateSettings
    from afnet.workflows.evaluate import evaluate

    show_log()
    with user_errors():
        outcome = evaluate(EvaluateSettings.of(settings))
        for line in outcome.lines:
            print(printable(line))
        for title, rows in {"": outcome.rows, **outcome.titled_tables}.items():
            if rows:
                heading = f"\n{title}\n" if title else ""
                print(heading + as_table(rows, list(rows[0]), f".{outcome.digits}f"), end="")
        print(f"Report: {printable(str(outcome.report))}")
