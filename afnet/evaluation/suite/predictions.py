"""A model's prediction for every record of one database, beside the true label."""

import warnings
from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from afnet.classes import CLASSES
from afnet.evaluation.job import Job
from afnet.evaluation.scoring import af_against_rest
from afnet.evaluation.suite.databases import SuiteDatabase
from afnet.evaluation.trained_model import TrainedModel
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.runs.featurisation import content_digest, featurise
from afnet.strips.model import Model
from afnet.task import Task

RECORDS_AT_ONCE = 4000  # the features of a whole Holter database would not fit in memory
RATE_FAMILY, MEAN_INTERVAL = "rr_time", "mean_rr"


def predict_database(job: Job, trained: TrainedModel, database: SuiteDatabase) -> pd.DataFrame:
    """The rows of suite_predictions.csv, and each record's `digest`."""
    pipeline = trained.pipeline
    dataset, extractor = database.dataset, _with_heart_rate(pipeline.extractor)
    interval_column = FAMILIES[RATE_FAMILY].columns.index(MEAN_INTERVAL)
    probabilities, intervals, digests = [], [], []
    for start in range(0, len(dataset.records), RECORDS_AT_ONCE):
        chunk = replace(dataset, records=dataset.records[start : start + RECORDS_AT_ONCE])
        examples = featurise(chunk, extractor, job.device, job.config.feature_cache)
        probabilities.append(examples.apply(pipeline.to(job.device).classify, job.device))
        by_lead = examples.values[RATE_FAMILY][..., interval_column].reshape(len(examples), -1)
        intervals.append(pd.DataFrame(by_lead).median(axis=1).to_numpy())
        digests += examples.digests.tolist()
    pipeline.cpu()

    task, scores = pipeline.task, np.concatenate(probabilities)
    return pd.DataFrame(
        {
            **_record_columns(database),
            "rhythm": [record.rhythm for record in dataset.records],
            "heart_rate": (60 / np.concatenate(intervals).astype(float)).round(1),
            "label": [record.label for record in dataset.records],
            "predicted": _built_in_classes(task, scores),
            **dict(zip(task.columns, scores.T.astype(float).round(8), strict=True)),
            "digest": digests,
        }
    )


def predict_strips(job: Job, trained: TrainedModel, database: SuiteDatabase) -> pd.DataFrame:
    """The rows of suite_class_predictions.csv, which hold what `predict` returns, and each `digest`."""
    model, records, tables = Model(trained.path, job.device), database.dataset.records, []
    for fs in {record.fs for record in records}:
        rows = [row for row, record in enumerate(records) if record.fs == fs]
        for chunk in np.array_split(rows, len(rows) // RECORDS_AT_ONCE + 1):
            signals = [load() for row in chunk if (load := records[row].load)]
            digests = list(map(content_digest, (records[row] for row in chunk), signals))
            with warnings.catch_warnings():  # These signals are in mV, however wild their amplitude.
                warnings.filterwarnings("ignore", ".* has an amplitude of ")
                tables.append(
                    model.predict(signals, fs, findings=True).assign(digest=digests).set_axis(chunk)
                )
    table = pd.DataFrame({**_record_columns(database), "label": [record.label for record in records]})
    return table.join(pd.concat(tables).astype(dict.fromkeys(model.task.columns, float)).round(8))


def _record_columns(database: SuiteDatabase) -> dict[str, str | list[str]]:
    dataset = database.dataset
    return {
        "database": dataset.name,
        "record": [record.name for record in dataset.records],
        "person": [record.person for record in dataset.records],
        "lead": database.leads,
    }


def _built_in_classes(task: Task, probabilities: np.ndarray) -> np.ndarray:
    """The predictions as N, A, O or ~. A model with other classes gives A, N for not AF, or ~."""
    if task.is_rhythm:
        return np.array(CLASSES)[probabilities.argmax(1)]
    decisions, unreadable = task.decide(probabilities), np.isnan(probabilities).any(1)
    if (column := task.role_index("unreadable")) is not None:
        unreadable |= decisions[:, column]
    return np.array(CLASSES)[af_against_rest(decisions[:, task.role_index("af")], ~unreadable)]


def _with_heart_rate(original: Extractor) -> Extractor:
    """A copy of the extractor that also gives the mean RR. A new one would lack the stored weights."""
    extractor = deepcopy(original)
    if RATE_FAMILY not in extractor.settings:
        extractor.settings[RATE_FAMILY] = {}
        extractor.families.append(FAMILIES[RATE_FAMILY](extractor.fs))
    return extractor
