"""A model's prediction for every record of one database, beside the true label."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.evaluation.job import Job
from afnet.evaluation.suite.databases import SuiteDatabase
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.models.pipeline import Pipeline
from afnet.runs.featurisation import featurise

RECORDS_AT_ONCE = 4000  # the features of a whole Holter database would not fit in memory
RATE_FAMILY, MEAN_INTERVAL = "rr_time", "mean_rr"


def predict_database(job: Job, pipeline: Pipeline, database: SuiteDatabase) -> pd.DataFrame:
    """The rows of suite_predictions.csv, and each record's `digest`."""
    dataset, extractor = database.dataset, _with_heart_rate(pipeline.extractor)
    interval_column = FAMILIES[RATE_FAMILY].columns.index(MEAN_INTERVAL)
    probabilities, intervals, digests = [], [], []
    for start in range(0, len(dataset.records), RECORDS_AT_ONCE):
        chunk = replace(dataset, records=dataset.records[start : start + RECORDS_AT_ONCE])
        examples = featurise(chunk, extractor, job.device, job.config.feature_cache)
        probabilities.append(examples.apply(pipeline.to(job.device).classify, job.device))
        intervals.append(examples.values[RATE_FAMILY][:, interval_column])
        digests += examples.digests.tolist()
    pipeline.cpu()

    scores = np.concatenate(probabilities).astype(float)
    return pd.DataFrame(
        {
            "database": dataset.name,
            "record": [record.name for record in dataset.records],
            "person": [record.person for record in dataset.records],
            "lead": database.leads,
            "rhythm": [record.rhythm for record in dataset.records],
            "heart_rate": (60 / np.concatenate(intervals).astype(float)).round(1),
            "label": [record.label for record in dataset.records],
            "predicted": np.array(CLASSES)[scores.argmax(1)],
            **dict(zip(PROBABILITY_COLUMNS, scores.T.round(8), strict=True)),
            "digest": digests,
        }
    )


def _with_heart_rate(original: Extractor) -> Extractor:
    """A copy of the extractor that also gives the mean RR. A new one would lack the stored weights."""
    extractor = deepcopy(original)
    if RATE_FAMILY not in extractor.settings:
        extractor.settings[RATE_FAMILY] = {}
        extractor.families.append(FAMILIES[RATE_FAMILY](extractor.fs))
    return extractor
