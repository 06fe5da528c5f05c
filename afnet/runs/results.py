"""Combine the predictions of all folds into the results of a finished run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from afnet.datasets.records import Record
from afnet.features.extractor import Extractor
from afnet.metrics.classification import classification_metrics
from afnet.metrics.predictions import Predictions
from afnet.runs.cross_validation import FoldResult
from afnet.runs.examples import Examples
from afnet.runs.featurisation import strips_of
from afnet.runs.run_folder import RunFolder
from afnet.runs.split import Split
from afnet.task import sorted_names

MISTAKES_KEPT = 8
MISTAKE_SECONDS = 62


def write_results(
    folder: RunFolder, extractor: Extractor, examples: Examples, split: Split, results: Sequence[FoldResult]
) -> dict[str, Any]:
    """Write the predictions, details and metrics. `results` holds the folds in order.

    The metrics are written last, because their file marks the run as finished.
    """
    tested, folds = examples[split.tested], split.folds[split.tested]

    def pooled(by_fold: Sequence[np.ndarray]) -> Predictions:
        """Each fold is decided by its own model's thresholds."""
        tasks = (replace(examples.task, thresholds=result.thresholds) for result in results)
        decisions = [task.decide(probabilities) for task, probabilities in zip(tasks, by_fold, strict=True)]
        return Predictions(
            examples.task, tested.targets, *(in_record_order(x, folds) for x in (by_fold, decisions))
        )

    predictions = pooled([result.probabilities for result in results])
    importances = [result.notes["importance"] for result in results if "importance" in result.notes]
    details = {
        "curves": [result.notes.get("curves", {}) for result in results],
        "importance": {n: float(np.mean([i[n] for i in importances])) for n in next(iter(importances), {})},
        "members": {
            name: classification_metrics(pooled([result.members[name] for result in results]), tested.groups)
            for name in results[0].members
        },
        "mistakes": confident_mistakes(extractor, tested, predictions),
    }
    metrics = classification_metrics(predictions, tested.groups, folds)
    metrics["unreadable"] = int((~tested.values["readable"]).sum())
    if validation_scores := [s for r in results if (s := r.notes.get("validation_score")) is not None]:
        metrics["validation_score"] = float(np.mean(validation_scores))
    if examples.task.multi_label:
        metrics["thresholds"] = [
            dict(zip(examples.task.classes, r.thresholds or (), strict=True)) for r in results
        ]
    folder.write_predictions(examples, predictions, split)
    folder.write_json("details.json", details, indent=None)
    folder.write_json("metrics.json", metrics)
    return metrics


def lead_facts(extractor: Extractor, records: Sequence[Record]) -> dict[str, list[str]]:
    """What run.json says of the leads that a model read: its `channels`, or else each record's one lead."""
    layout = extractor.layout
    if not layout.channels:
        return {"single": sorted_names(record.lead for record in records if record.lead)}
    feature_leads = layout.feature_leads if extractor.handcrafted else ()
    return {"channels": list(layout.channels), "feature_leads": list(feature_leads)}


def in_record_order(by_fold: Sequence[np.ndarray], folds: np.ndarray) -> np.ndarray:
    """Join arrays that each hold one fold's records into one array in the order of the records."""
    return np.concatenate(by_fold)[np.argsort(np.argsort(folds, kind="stable"))]


def confident_mistakes(
    extractor: Extractor, examples: Examples, predictions: Predictions
) -> list[dict[str, Any]]:
    """The most confident wrong predictions, for the report.

    Each has up to `MISTAKE_SECONDS` of signal (None without a waveform) and its beat times in seconds. A
    record with several leads shows its first feature lead.
    """
    task, probabilities = predictions.task, predictions.probabilities
    wrong_calls = (predictions.decisions != (predictions.targets == 1)) & ~np.isnan(predictions.targets)
    doubted = 1 - probabilities if task.multi_label else 0
    confidence = (np.where(predictions.decisions, probabilities, doubted) * wrong_calls).max(1)
    wrong = np.flatnonzero(wrong_calls.any(1) & predictions.answered & examples.values["readable"])
    return [
        {
            "record": examples.records[row].name,
            "label": task.decode(predictions.targets[[row]])[0],
            "predicted": task.decode(predictions.decisions[[row]])[0],
            "probabilities": probabilities[row].tolist(),
            "confidence": float(confidence[row]),
            **_excerpt(extractor, examples, row),
        }
        for row in wrong[np.argsort(-confidence[wrong], kind="stable")][:MISTAKES_KEPT]
    ]


def _excerpt(extractor: Extractor, examples: Examples, row: int) -> dict[str, Any]:
    record, layout = examples.records[row], extractor.layout
    signal, lead = record.load() if record.load else None, record.lead
    if signal is not None and layout.channels:
        signal, lead = signal[layout.channels.index(layout.feature_leads[0])], layout.feature_leads[0]
    beats = np.empty(0)
    if extractor.handcrafted:
        beats = (
            strips_of([record], [signal], extractor, torch.device("cpu")).beats.to_arrays()[0] / extractor.fs
        )
    shown = (
        np.empty(0) if signal is None else signal[: round(MISTAKE_SECONDS * record.fs)].astype(float).round(3)
    )
    return {
        "fs": record.fs,
        "lead": lead,
        "signal": [None if np.isnan(value) else float(value) for value in shown] or None,
        "beats": beats[beats < MISTAKE_SECONDS].round(4).tolist(),
    }
