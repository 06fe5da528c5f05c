"""The records of a stress test, and the model that classifies each of them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import yaml

from afnet.datasets.catalog import LOADERS, build_dataset
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.trained_model import TrainedModel
from afnet.metrics.predictions import Predictions
from afnet.models.file import load_pipeline
from afnet.models.pipeline import Pipeline
from afnet.output.progress import track
from afnet.output.tables import comparable_name
from afnet.reports.stored_results import read_records
from afnet.runs.featurisation import content_digest
from afnet.runs.folds import group_records
from afnet.task import is_labelled


@dataclass(frozen=True, eq=False)
class StressedRecords:
    """The labelled records to stress. `run_rows` holds their rows of `read_records`, if a run tested them."""

    dataset: Dataset
    digests: Sequence[str]
    run_rows: pd.DataFrame | None

    def models_by_rows(self, trained: TrainedModel) -> Iterator[tuple[np.ndarray, Pipeline]]:
        """Row indices with their model. A run's own record gets the model of the fold that held it out."""
        if self.run_rows is None or trained.run is None:
            yield np.arange(len(self.digests)), trained.pipeline
            return
        folds = self.run_rows["fold"].to_numpy()
        for fold in np.unique(folds):
            yield np.flatnonzero(folds == fold), load_pipeline(trained.run.fold_model(int(fold)))[0]

    def groups(self, readable: np.ndarray) -> np.ndarray:
        if self.run_rows is not None:
            return self.run_rows["group"].to_numpy()
        records = self.dataset.records
        has_waveform = np.array([record.load is not None for record in records])
        return group_records([record.person for record in records], self.digests, readable & has_waveform)

    def changed_predictions(self, predictions: Predictions) -> int:
        """How many of these predictions differ from those that the run stored."""
        if self.run_rows is None:
            return 0
        pairs = zip(predictions.task.decode(predictions.decisions), self.run_rows["predicted"], strict=True)
        return sum(comparable_name(new) != comparable_name(stored) for new, stored in pairs)


def stressed_records(trained: TrainedModel, dataset: Dataset, *, is_run_data: bool) -> StressedRecords:
    """Of a run's own records, only those that it tested are stressed, since the others trained its models."""
    records = dataset.records
    digests = [content_digest(r, r.load() if r.load else None) for r in track(records, "Reading records")]
    chosen = is_labelled(dataset.task.encode(record.label for record in records))
    run_rows = _rows_in_run(trained, dataset, digests)
    if run_rows is not None and (tested := chosen & (run_rows["fold"].to_numpy() >= 0)).any():
        chosen, run_rows = tested, run_rows[tested]
    elif is_run_data:
        raise _data_changed_error(trained)
    else:
        run_rows = None
    rows = np.flatnonzero(chosen)
    subset = replace(dataset, records=[records[row] for row in rows])
    return StressedRecords(subset, [digests[row] for row in rows], run_rows)


def run_dataset(trained: TrainedModel) -> Dataset:
    """The run's own records. Its data settings are read as plain values, and a stored URL is ignored."""
    if trained.run is None:
        raise AfnetError(f"run={trained.source} has no data of its own to stress. Name some with data=...")
    path = trained.run.path / "config.yaml"
    try:
        data = dict(yaml.safe_load(path.read_text(encoding="utf-8"))["data"])
        data = {"name": data["name"], **{k: v for k, v in data.items() if k != "url" or v is None}}
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
        raise AfnetError(f"{path}: missing or damaged. Restore it, or name the data with data=...") from error
    if trained.data.get("name") not in LOADERS:
        raise AfnetError(f"{trained.source} was trained from Python, so name its data with data=...")
    dataset, names = (
        build_dataset(data, split_column=trained.split_column),
        set(map(comparable_name, read_records(trained.run)["record"])),
    )
    # A trial of a hyperparameter search used only a subset of the dataset.
    records = [record for record in dataset.records if comparable_name(record.name) in names]
    if len(records) < len(names):
        raise _data_changed_error(trained)
    return replace(dataset, records=records)


def _data_changed_error(trained: TrainedModel) -> AfnetError:
    return AfnetError(f"{trained.source}: its data has changed since training. Name the data with data=...")


def _rows_in_run(trained: TrainedModel, dataset: Dataset, digests: Sequence[str]) -> pd.DataFrame | None:
    """The run's row for each record, or None unless the run contains every one of the records."""
    if trained.run is None:
        return None
    stored = read_records(trained.run)
    keys = zip(map(comparable_name, stored["record"]), stored["digest"], strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    rows = [
        row_of.get((comparable_name(r.name), digest))
        for r, digest in zip(dataset.records, digests, strict=True)
    ]
    return None if None in rows else stored.iloc[rows]
