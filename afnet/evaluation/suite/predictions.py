"""A model's answer to every record of one database, beside the truth."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pandas as pd

from afnet.classes import CLASSES, PROBABILITY_COLUMNS
from afnet.evaluation.job import Job
from afnet.evaluation.suite.databases import Opened
from afnet.features.catalog import FAMILIES
from afnet.features.extractor import Extractor
from afnet.models.pipeline import Pipeline
from afnet.runs.featurisation import featurise

RECORDS_AT_ONCE = 4000  # the features of a whole Holter database would not fit in memory
RATE_FAMILY, MEAN_INTERVAL = "rr_time", "mean_rr"


def answer(job: Job, pipeline: Pipeline, opened: Opened) -> pd.DataFrame:
    """The rows of suite_predictions.csv, and each record's `digest`."""
    dataset, extractor = opened.dataset, _with_heart_rate(pipeline.extractor)
    interval_column = FAMILIES[RATE_FAMILY].columns.index(MEAN_INTERVAL)
    probabilities, intervals, digests = [], [], []
    for start in range(0, len(dataset.records), RECORDS_AT_ONCE):
        part = replace(dataset, records=dataset.records[start : start + RECORDS_AT_ONCE])
        examples = featurise(part, extractor, job.device, job.config.feature_cache)
        probabilities.append(examples.apply(pipeline.to(job.device).classify, job.device))
        intervals.append(examples.values[RATE_FAMILY][:, interval_column])
        digests += examples.digests.tolist()
    pipeline.cpu()

    answers = np.concatenate(probabilities).astype(float)
    return pd.DataFrame(
        {
            "database": dataset.name,
            "record": [record.name for record in dataset.records],
            "person": [record.person for record in dataset.records],
            "lead": opened.leads,
            "rhythm": [record.rhythm for record in dataset.records],
            "heart_rate": (60 / np.concatenate(intervals).astype(float)).round(1),
            "label": [record.label for record in dataset.records],
            "predicted": np.array(CLASSES)[answers.argmax(1)],
            **dict(zip(PROBABILITY_COLUMNS, answers.T.round(8), strict=True)),
            "digest": digests,
        }
    )


def _with_heart_rate(own: Extractor) -> Extractor:
    """A copy, since a new one would lack what the model's file stores for its detector and features."""
    extractor = deepcopy(own)
    if RATE_FAMILY not in extractor.settings:
        extractor.settings[RATE_FAMILY] = {}
        extractor.families.append(FAMILIES[RATE_FAMILY](extractor.fs))
    return extractor
