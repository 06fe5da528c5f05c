"""Li et al.'s study: how robust each single RR feature is to shifted and missed beats.

Departures from the paper:
    - Every window is tested, in folds by person. The paper tests 330 that plainly show their rhythm.
    - Models train on clean windows, and shifts go either way with equal chance. The paper states neither.
    - The summary is taken at the greatest severity. The paper does not say which one its table 2 shows.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch

from afnet.classes import AF, NORMAL
from afnet.datasets.catalog import build_dataset
from afnet.errors import AfnetError
from afnet.evaluation.job import Job
from afnet.evaluation.stress.corruption import Stress
from afnet.evaluation.stress.predictor import StressPredictor
from afnet.features.catalog import column_name, resolve
from afnet.learners.factory import build_extractor, build_learner
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.reports.interference import summary, write_interference_report
from afnet.runs.cross_validation import fit_pipeline
from afnet.runs.examples import FitContext
from afnet.runs.featurisation import featurise
from afnet.runs.folds import assign_folds, check_folds
from afnet.settings.evaluation import Study
from afnet.settings.types import as_list


def study_interference(job: Job, study: Study) -> list[dict[str, Any]]:
    """Write interference.csv and the report. Returns the summary, a row per feature."""
    seed, model = job.config.seed, study.model
    conditions = _conditions(study)
    features = resolve(model.given["features"])
    learners = [build_learner(model.changed(features=feature)) for feature in features]
    if job.config.data is None:
        raise AfnetError("The study needs data. Use data=afdb.")
    dataset = build_dataset(job.config.data.given)
    dataset.task.require_rhythm("The interference study")
    if dataset.channels:
        raise AfnetError("The study works on the beats of one lead. Leave out data.channels.")
    if not dataset.binary:
        raise AfnetError(f"The study needs binary labels, and data={dataset.name} has four. Use data=afdb.")
    is_af = np.array([record.label == "A" for record in dataset.records])
    labels = np.where(is_af, AF, NORMAL)
    check_folds(
        dataset.task,
        dataset.task.encode(record.label for record in dataset.records),
        len({record.person for record in dataset.records}),
        study.folds,
    )
    extractor = build_extractor(model, build_learner(model), dataset)
    examples = featurise(dataset, extractor, job.device, job.config.feature_cache)
    folds = assign_folds(labels, examples.groups, study.folds, seed)

    def models_by_rows() -> Iterator[tuple[np.ndarray, list[Pipeline]]]:
        for fold in np.unique(folds).tolist():
            context = FitContext(
                1000 * seed + 10 * fold, job.device, may_fall_back=job.config.device == "auto"
            )
            training = examples[folds != fold]
            fitted = [fit_pipeline(learner, extractor, training, context) for learner in learners]
            yield np.flatnonzero(folds == fold), fitted

    predictor = StressPredictor([stress for _, stress in conditions], seed, job.device)
    predicted, readable = predictor.predict(
        dataset.records, models_by_rows(), lambda p: p.argmax(1).to(torch.int8)
    )
    rows = [
        {
            "feature": column_name(feature),
            "experiment": experiment,
            "beats": stress.severity,
            "accuracy": float(correct.mean()),
            "sensitivity": float(correct[is_af].mean()),
            "specificity": float(correct[~is_af].mean()),
            "unreadable": int((~is_readable).sum()),
        }
        for feature, correct_by_condition in zip(features, (predicted == labels).swapaxes(0, 1), strict=True)
        for (experiment, stress), correct, is_readable in zip(
            conditions, correct_by_condition, readable, strict=True
        )
    ]
    data = {"name": dataset.name, "credit": dataset.credit, "simulated": dataset.simulated}
    data |= {
        "records": len(labels),
        "people": len(np.unique(examples.groups)),
        "af_share": float(is_af.mean()),
    }
    folder, facts = job.begin(["study", "data", "seed"], data=data, folds=len(np.unique(folds)))
    write_text(folder.path / "interference.csv", to_csv(rows, list(rows[0])))
    write_interference_report(folder.report, facts, rows)
    return summary(rows)


def _conditions(study: Study) -> list[tuple[str, Stress]]:
    shifted, missed = (sorted(set(as_list(counts))) for counts in (study.shifted, study.missed))
    small, large = study.small_shift_ms, study.large_shift_ms
    return [
        ("original", Stress()),
        *(("A1", Stress("shifted", count, counted=True, shift_ms=small)) for count in shifted),
        *(("A2", Stress("shifted", count, counted=True, shift_ms=large)) for count in shifted),
        *(("B", Stress("missed", count, counted=True)) for count in missed),
    ]
