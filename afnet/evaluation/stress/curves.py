"""Score a trained model against the severity of beat detection errors and of noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from afnet.classes import AF, NORMAL
from afnet.datasets.databases import noise
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.matching import load_for_model, match_data
from afnet.evaluation.scoring import predictions_on
from afnet.evaluation.stress.corruption import BEAT_KINDS, Stress
from afnet.evaluation.stress.predictor import StressPredictor
from afnet.evaluation.stress.records import run_dataset, stressed_records
from afnet.evaluation.trained_model import TrainedModel, training_overlap
from afnet.metrics.predictions import Predictions, bootstrap_scores, confidence_interval
from afnet.output.atomic import write_text
from afnet.output.tables import to_csv
from afnet.reports.stress import write_stress_report
from afnet.runs.featurisation import check_waveforms
from afnet.settings.evaluation import Severity
from afnet.settings.types import as_list

KINDS = {
    "all": (*BEAT_KINDS, *noise.KINDS),
    "beats": BEAT_KINDS,
    "noise": noise.KINDS,
    **{kind: (kind,) for kind in (*BEAT_KINDS, *noise.KINDS)},
}


def stress_model(job: Job, trained: TrainedModel) -> list[dict[str, Any]]:
    """Write stress.csv and the report. Returns the rows, of which the first is without stress."""
    config = job.config
    stresses = chosen_stresses(config.stress, config.severity)
    data = (
        load_for_model(trained, config.data.given, config.metric_key)
        if config.data
        else match_data(trained, run_dataset(trained), config.metric_key)
    )
    check_waveforms(data.dataset, trained.pipeline.extractor)
    stresses, notes = _possible_stresses(stresses, config.stress in ("all", ["all"]), trained, data.dataset)
    predictor = StressPredictor(stresses, config.seed, job.device)
    test = stressed_records(trained, data.dataset, is_run_data=not config.data)
    dataset, records = test.dataset, test.dataset.records
    targets = dataset.task.encode(record.label for record in records)
    if np.isnan(Predictions.of(dataset.task, targets, np.nan_to_num(targets)).score()):
        raise AfnetError(f"These labels leave {dataset.task.metric} undefined. Try metric=accuracy.")
    notes = [*data.notes, *notes]
    if (
        predictor.noises
        and trained.pipeline.extractor.handcrafted
        and any(r.beats is not None for r in records)
    ):
        notes.append(
            "Noise does not move reference beats. To stress the detector too, set data.beats=detected."
        )
    warnings = training_overlap(trained, dataset, test.digests)[1] if test.run_rows is None else []
    warnings += dataset.warnings
    log_messages(notes, warnings)

    models = list(test.models_by_rows(trained))
    outputs, readable = predictor.predict(records, [(rows, [model]) for rows, model in models])
    groups, rows = test.groups(readable[0]), []
    for stress, probabilities, is_readable in zip(stresses, outputs[:, 0], readable, strict=True):
        decisions = np.zeros(probabilities.shape, bool)
        for own, model in models:  # Each fold's model has its own thresholds.
            decisions[own] = model.task.decide(probabilities[own])
        raw = Predictions(trained.pipeline.task, targets, probabilities, decisions)
        scored = predictions_on(dataset, raw, is_readable)
        rows.append(_metrics_row(stress, scored, groups) | _class_columns(scored, raw, dataset.binary))
        if stress.kind == "none" and (changed := test.changed_predictions(raw)):
            warnings.append(
                f"Without stress, {changed:,} predictions differ from the run's. The run may have been "
                "trained with another version of afnet, or on another device."
            )
            log_messages([], warnings[-1:])
    keys = ["run", "stress", "severity", "seed", *(["data"] if config.data else [])]
    folder, facts = job.begin(
        keys, **trained.facts(dataset), out_of_fold=test.run_rows is not None, notes=notes, warnings=warnings
    )
    write_text(folder.path / "stress.csv", to_csv(rows, list(rows[0])))
    write_stress_report(folder.report, facts, rows)
    return rows


def chosen_stresses(names: Any, severity: Severity) -> list[Stress]:
    """The baseline without stress, followed by each chosen kind from mild to severe."""
    if not as_list(names) or not all(isinstance(name, str) and name in KINDS for name in as_list(names)):
        raise AfnetError(f"stress takes {', '.join(KINDS)} or a list of those, not {names!r}.")
    shares, ratios = as_list(severity.shares), as_list(severity.snr_db)
    return [Stress()] + [
        Stress(kind, level, shift_ms=severity.shift_ms)
        for kind in dict.fromkeys(kind for name in as_list(names) for kind in KINDS[name])
        for level in (sorted(set(shares)) if kind in BEAT_KINDS else sorted(set(ratios), reverse=True))
    ]


def _possible_stresses(
    stresses: Sequence[Stress], skip: bool, trained: TrainedModel, dataset: Dataset
) -> tuple[list[Stress], list[str]]:
    """The stresses that can change a prediction, and notes on the rest. Without `skip`, those are refused."""
    noise_obstacle, beat_obstacle = _noise_obstacle(trained, dataset), _beat_obstacle(trained)
    possible, notes = list(stresses), []
    for kinds, obstacle, title, was, other in (
        (noise.KINDS, noise_obstacle, "Noise", "was", "beats"),
        (BEAT_KINDS, beat_obstacle, "Beat errors", "were", "noise"),
    ):
        if obstacle and any(stress.kind in kinds for stress in stresses):
            if not skip:
                raise AfnetError(f"{title} cannot be added. {obstacle} Or choose stress={other}.")
            possible = [stress for stress in possible if stress.kind not in kinds]
            notes.append(f"{title} {was} left out. {obstacle}")
    if len(possible) == 1:
        raise AfnetError(f"No stress can be added. {noise_obstacle} {beat_obstacle}")
    return possible, notes


def _beat_obstacle(trained: TrainedModel) -> str | None:
    if not trained.pipeline.extractor.handcrafted:
        return "They need a model that detects beats, and this one reads only raw leads."
    if trained.pipeline.layout.channels:
        return "They need a model of one lead, and this one was trained with data.channels."
    return None


def _noise_obstacle(trained: TrainedModel, dataset: Dataset) -> str | None:
    if not dataset.has_waveforms:
        return f"data={dataset.name} holds only beat annotations, and noise needs data with signals."
    if not trained.pipeline.extractor.uses_waveform and all(r.beats is not None for r in dataset.records):
        return (
            "This model reads only beats, and noise does not move reference beats. Set data.beats=detected."
        )
    return None


def _metrics_row(stress: Stress, predictions: Predictions, groups: np.ndarray) -> dict[str, Any]:
    low, high = confidence_interval(bootstrap_scores(predictions, groups))
    scores = {"score": predictions.score(), "score_low": low, "score_high": high}
    return {
        "stress": stress.kind,
        "severity": stress.severity,
        **scores,
        "accuracy": predictions.score("accuracy"),
    }


def _class_columns(scored: Predictions, raw: Predictions, binary: bool) -> dict[str, float | None]:
    """The last columns of stress.csv: for AF in the built-in task, and macro averages in any other.

    `raw` holds the model's own predictions, before any reduction to AF against the rest.
    """
    figures = {name: values[0] for name, values in scored.decision_metrics(np.ones((1, len(scored)))).items()}
    noise_class = raw.task.role_index("unreadable")
    unreadable = np.mean(~raw.answered if noise_class is None else raw.decisions[:, noise_class])
    if scored.task.is_rhythm:
        specificity = figures["sensitivity"][NORMAL] if binary else figures["specificity"][AF]
        row = {
            "sensitivity": figures["sensitivity"][AF],
            "specificity": specificity,
            "called_noisy": unreadable,
        }
    else:
        row = {name: figures[name] for name in ("macro_sensitivity", "macro_specificity")}
        row["unreadable"] = unreadable
    return {name: None if np.isnan(value) else float(value) for name, value in row.items()}
