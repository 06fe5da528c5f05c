"""Score a trained model against the severity of beat detection errors and of noise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import yaml

from afnet.classes import AF, CLASSES, NOISE, NORMAL
from afnet.datasets.catalog import build_dataset
from afnet.datasets.databases import noise
from afnet.datasets.records import Dataset
from afnet.errors import AfnetError
from afnet.evaluation.job import Job, log_messages
from afnet.evaluation.scoring import af_against_rest
from afnet.evaluation.stress.corruption import BEAT_KINDS, Stress
from afnet.evaluation.stress.predictor import StressPredictor
from afnet.evaluation.trained_model import TrainedModel, align_labels, training_overlap
from afnet.metrics.predictions import Predictions, bootstrap_scores, challenge_score, confidence_interval
from afnet.models.file import load_pipeline
from afnet.models.pipeline import Pipeline
from afnet.output.atomic import write_text
from afnet.output.progress import track
from afnet.output.tables import comparable_name, to_csv
from afnet.reports.stress import write_stress_report
from afnet.runs.featurisation import check_waveforms, content_digest
from afnet.runs.folds import group_records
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
    dataset, notes = align_labels(
        trained, build_dataset(config.data.given) if config.data else _run_dataset(trained)
    )
    check_waveforms(dataset, trained.pipeline.extractor)
    if any(stress.is_noise for stress in stresses) and (obstacle := _noise_obstacle(trained, dataset)):
        if config.stress not in ("all", ["all"]):
            raise AfnetError(f"Noise cannot be added. {obstacle} Or choose stress=beats.")
        stresses = [stress for stress in stresses if not stress.is_noise]
        notes.append(f"Noise was left out. {obstacle}")
    predictor = StressPredictor(stresses, config.seed, job.device)
    if predictor.noises and any(record.beats is not None for record in dataset.records):
        notes.append(
            "Noise does not move reference beats. To stress the detector too, set data.beats=detected."
        )

    records = dataset.records
    digests = [content_digest(r, r.load() if r.load else None) for r in track(records, "Reading records")]
    run_rows = _rows_in_run(trained, dataset, digests)
    if run_rows is None and not config.data:
        raise _data_changed_error(trained)
    warnings = training_overlap(trained, dataset, digests)[1] if run_rows is None else []
    log_messages(notes, warnings)
    outputs, readable = predictor.predict(records, _models_by_rows(trained, run_rows, len(records)))
    predicted = af_against_rest(outputs[:, 0], readable) if dataset.binary else outputs[:, 0].astype(np.int64)

    if run_rows is None:
        has_waveform = np.array([record.load is not None for record in records])
        groups = group_records([record.person for record in records], digests, readable[0] & has_waveform)
    else:
        groups, stored = run_rows["group"].to_numpy(), run_rows["predicted"].map(CLASSES.index).to_numpy()
        if changed := int((outputs[0, 0] != stored).sum()):
            warnings.append(
                f"Without stress, {changed:,} predictions differ from the run's. The run may have been "
                "trained with another version of afnet, or on another device."
            )
            log_messages([], warnings)
    labels = np.array([CLASSES.index(record.label) for record in records])
    rows = [
        {
            **_metrics_row(stress, labels, classes, groups, dataset.binary),
            "called_noisy": float(np.mean(raw == NOISE)),
        }
        for stress, classes, raw in zip(stresses, predicted, outputs[:, 0], strict=True)
    ]
    keys = ["run", "stress", "severity", "seed", *(["data"] if config.data else [])]
    folder, facts = job.begin(
        keys, **trained.facts(dataset), out_of_fold=run_rows is not None, notes=notes, warnings=warnings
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


def _run_dataset(trained: TrainedModel) -> Dataset:
    """The run's own records. Its data settings are read as plain values, and a stored URL is ignored."""
    if trained.run is None or trained.seen is None:
        raise AfnetError(f"run={trained.source} has no data of its own to stress. Name some with data=...")
    path = trained.run.path / "config.yaml"
    try:
        data = dict(yaml.safe_load(path.read_text(encoding="utf-8"))["data"])
        data = {"name": data["name"], **{k: v for k, v in data.items() if k != "url" or v is None}}
    except (OSError, ValueError, LookupError, TypeError, yaml.YAMLError) as error:
        raise AfnetError(f"{path}: missing or damaged. Restore it, or name the data with data=...") from error
    dataset, names = build_dataset(data), set(map(comparable_name, trained.seen["record"]))
    # A trial of a hyperparameter search used only a subset of the dataset.
    records = [record for record in dataset.records if comparable_name(record.name) in names]
    if len(records) < len(names):
        raise _data_changed_error(trained)
    return replace(dataset, records=records)


def _data_changed_error(trained: TrainedModel) -> AfnetError:
    return AfnetError(f"{trained.source}: its data has changed since training. Name the data with data=...")


def _noise_obstacle(trained: TrainedModel, dataset: Dataset) -> str | None:
    if not dataset.has_waveforms:
        return f"data={dataset.name} holds only beat annotations, and noise needs data with signals."
    if not trained.pipeline.extractor.uses_waveform and all(r.beats is not None for r in dataset.records):
        return (
            "This model reads only beats, and noise does not move reference beats. Set data.beats=detected."
        )
    return None


def _rows_in_run(trained: TrainedModel, dataset: Dataset, digests: Sequence[str]) -> pd.DataFrame | None:
    """The run's row for each record, or None unless the run contains every one of the records."""
    if trained.run is None or trained.seen is None:
        return None
    stored = zip(map(comparable_name, trained.seen["record"]), trained.seen["digest"], strict=True)
    row_of = {key: row for row, key in enumerate(stored)}
    rows = [
        row_of.get((comparable_name(r.name), digest))
        for r, digest in zip(dataset.records, digests, strict=True)
    ]
    return None if None in rows else trained.seen.iloc[rows]


def _models_by_rows(
    trained: TrainedModel, run_rows: pd.DataFrame | None, count: int
) -> Iterator[tuple[np.ndarray, list[Pipeline]]]:
    """Row indices with their model. A run's own record gets the model of the fold that held it out."""
    run = trained.run
    if run_rows is None or run is None:
        yield np.arange(count), [trained.pipeline]
        return
    folds = run_rows["fold"].to_numpy()
    for fold in np.unique(folds):
        yield np.flatnonzero(folds == fold), [load_pipeline(run.fold_model(int(fold)))[0]]


def _metrics_row(
    stress: Stress, labels: np.ndarray, predicted: np.ndarray, groups: np.ndarray, binary: bool
) -> dict[str, Any]:
    low, high = confidence_interval(bootstrap_scores(Predictions.of_indices(labels, predicted), groups))
    is_af, predicted_not_af = labels == AF, predicted == NORMAL if binary else predicted != AF
    return {
        "stress": stress.kind,
        "severity": stress.severity,
        "score": challenge_score(labels, predicted),
        "score_low": low,
        "score_high": high,
        "accuracy": float(np.mean(labels == predicted)),
        "sensitivity": float(np.mean(predicted[is_af] == AF)) if is_af.any() else None,
        "specificity": None if is_af.all() else float(np.mean(predicted_not_af[~is_af])),
    }
