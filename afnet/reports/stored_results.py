"""Read the predictions that a finished run or evaluation stored for each record."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import UndefinedError

from afnet.errors import AfnetError
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.output.tables import FORMULA_STARTS
from afnet.runs.run_folder import RunFolder
from afnet.runs.split import TRAINING_ONLY, VALIDATION
from afnet.task import Task, is_labelled


@dataclass(frozen=True, eq=False)
class StoredResults:
    """The tested records of a folder, some of which may be unlabelled.

    Attributes:
        table: Their rows of `read_records`.
        predictions: Their labels and predictions, in the same order.
    """

    table: pd.DataFrame
    predictions: Predictions

    def __getitem__(self, rows: np.ndarray) -> "StoredResults":
        return StoredResults(self.table.iloc[rows], self.predictions[rows])

    @property
    def labelled(self) -> "StoredResults":
        """The records that the metrics are over."""
        return self[np.flatnonzero(is_labelled(self.predictions.targets))]

    @property
    def groups(self) -> np.ndarray:
        return self.table["group"].to_numpy()


@contextmanager
def damaged_folder_errors(folder: RunFolder) -> Iterator[None]:
    """Raise an `AfnetError` that names the folder when its files parse but lack the expected content."""
    try:
        yield
    except AfnetError:
        raise
    except (LookupError, TypeError, ValueError, UndefinedError) as error:
        raise AfnetError(
            f"{folder.path}: its files are damaged ({error!r:.100}). Restore them, or train again."
        ) from error


def read_records(folder: RunFolder) -> pd.DataFrame:
    """Every row of records.csv, with the `fold` that `Split.folds` gave it. An evaluation's folds are 0.

    `label` and `predicted` are text, and are empty for a record that was not tested.
    """
    return _joined_tables(folder)[0]


def read_results(folder: RunFolder) -> StoredResults:
    table, probabilities = _joined_tables(folder)
    with damaged_folder_errors(folder):
        task, table = _stored_task(folder), table[table["fold"] >= 0]
        targets, decisions = (_encoded(task, table[column]) for column in ("label", "predicted"))
        values = probabilities.loc[table["record"], list(task.columns)].replace("", "nan").to_numpy(float)
        return StoredResults(table, Predictions(task, targets, values, decisions == 1))


def read_metrics(folder: RunFolder) -> dict[str, Any]:
    """metrics.json. The metrics that a folder of format 1 lacks are computed from its predictions."""
    metrics = folder.read_json("metrics.json")
    if "intervals" in metrics:
        return metrics
    results = read_results(folder)
    return classification_metrics(results.predictions, results.groups) | metrics


def _stored_task(folder: RunFolder) -> Task:
    folder.facts()  # A folder that is too new says so, and is not called damaged.
    try:
        return folder.task()
    except AfnetError as error:
        raise ValueError(str(error)) from error


def _joined_tables(folder: RunFolder) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of `read_records`, and predictions.csv indexed by record."""
    predictions, records = folder.read_table("predictions.csv"), folder.read_table("records.csv")
    with damaged_folder_errors(folder):
        metrics = folder.read_json("metrics.json")
        if len(predictions) != metrics["records"] + metrics.get("unlabelled", 0):
            raise ValueError("predictions.csv has lost or gained rows")
        # Join by name, since a spreadsheet may have saved either file in another order.
        columns = predictions[["record", "fold", "label", "predicted"]]
        table = records.merge(columns, "left", on="record", validate="one_to_one")
        sides, tested = table.get("split", pd.Series("test", table.index)), table["label"].notna()
        if tested.sum() != len(predictions) or (tested != (sides == "test")).any():
            raise ValueError("records.csv and predictions.csv name different records")
        untested = np.where(sides == "validation", VALIDATION, TRAINING_ONLY)
        table["fold"] = np.where(tested, pd.to_numeric(table["fold"]).fillna(0), untested).astype(int)
        table[["group", "readable"]] = table[["group", "readable"]].astype(int)
        return table.fillna({"label": "", "predicted": ""}), predictions.set_index("record")


def _encoded(task: Task, cells: pd.Series) -> np.ndarray:
    """(records, classes) targets from a column of text. An empty cell stands for no class."""
    rows = {cell: _targets_of_cell(task, cell) for cell in set(cells)}
    return np.array([rows[cell] for cell in cells], np.float32).reshape(-1, len(task.classes))


def _targets_of_cell(task: Task, cell: str) -> np.ndarray:
    if not cell:
        return np.zeros(len(task.classes))
    # A CSV file holds the class -1 as '-1, so that no spreadsheet takes it for a formula.
    escaped = cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS)
    for label in [cell[1:]] * escaped + [cell]:
        with suppress(AfnetError):
            return task.encode([label])[0]
    raise ValueError(f"{cell!r} is not one of the classes")
