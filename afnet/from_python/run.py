"""Run the training of `afnet.train`, and hand back its results."""

import atexit
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from afnet.cli.hydra.output_folder import remove_if_empty
from afnet.datasets.records import Dataset
from afnet.output.scratch import scratch_folder
from afnet.output.tables import FORMULA_STARTS
from afnet.reports.page import number
from afnet.runs.run_folder import RunFolder
from afnet.settings.training import TrainSettings
from afnet.strips.model import Model, load_model
from afnet.task import METRIC_NAMES, Task
from afnet.workflows.search.trials import search
from afnet.workflows.train import train


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A finished run. After a search, it has the winner's model and that model's figures on the hold-out.

    Attributes:
        metrics: The content of metrics.json.
        predictions: A row for each tested record, indexed by the record's position in the input.
        model: The model that was fitted on all records, or that a fixed split tested.
        folder: The run folder.
        report: The HTML report in that folder.
    """

    metrics: dict[str, Any]
    predictions: pd.DataFrame
    model: Model
    folder: Path
    report: Path

    def __fspath__(self) -> str:
        return str(self.model.path.parent)

    def __repr__(self) -> str:
        low, high = map(number, self.metrics["score_interval"])
        return (
            f"<Run of {self.model.about['model']}: {METRIC_NAMES[self.model.task.metric]} "
            f"{number(self.metrics['score'])} (95% interval {low} to {high}) "
            f"on {self.metrics['records']} records; report: {self.report}>"
        )


def run_training(config: TrainSettings, dataset: Dataset, output: str | Path | None) -> Run:
    with _output_folder(output) as path:
        trained = scored = RunFolder(path)
        if config.search:
            state = search(config, path, dataset)
            trained = RunFolder(path / state["best"])
            scored = RunFolder(path / "holdout") if state["holdout"] else trained
        else:
            train(config, path, dataset=dataset)
        model = load_model(trained.model, device=str(config.torch_device))
        metrics = scored.read_json("metrics.json")
        return Run(metrics, _predictions(scored, model.task), model, path, RunFolder(path).report)


@contextmanager
def _output_folder(output: str | Path | None) -> Iterator[Path]:
    """A temporary folder outlives its `Run`, since a caller may keep only the model or the report's path."""
    if output is None:
        with ExitStack() as stack:
            yield stack.enter_context(scratch_folder())
            atexit.register(stack.pop_all().close)
        return
    path = Path(output).expanduser().absolute()
    new_folders = [folder for folder in (path, *path.parents) if not folder.exists()]
    try:
        yield path
    finally:
        remove_if_empty(*new_folders)


def _predictions(folder: RunFolder, task: Task) -> pd.DataFrame:
    table = folder.read_table("predictions.csv")
    for column in task.columns:
        table[column] = pd.to_numeric(table[column].replace("", None))
    for column in {"label", "predicted", "fold_name"} & set(table):  # CSV guards a class such as -1 with a '
        is_guarded = table[column].str.startswith(tuple(f"'{start}" for start in FORMULA_STARTS))
        table[column] = table[column].mask(is_guarded, table[column].str[1:])
    table["predicted"] = table["predicted"].mask(table[list(task.columns)].isna().any(axis=1))
    table["record"] = table["record"].astype(int)
    return table.set_axis(table["record"].to_numpy())
