"""Combine the predictions of all folds into the results of a finished run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from afnet.classes import CLASSES
from afnet.features.extractor import Extractor
from afnet.metrics.classification import classification_metrics
from afnet.runs.cross_validation import FoldResult
from afnet.runs.examples import Examples
from afnet.runs.featurisation import strips_of
from afnet.runs.run_folder import RunFolder

MISTAKES_KEPT = 8
MISTAKE_SECONDS = 62


def write_results(
    folder: RunFolder,
    extractor: Extractor,
    examples: Examples,
    folds: np.ndarray,
    results: Sequence[FoldResult],
) -> dict[str, Any]:
    """Write the predictions, details and metrics. `results` holds the folds in order.

    The metrics are written last, because their file marks the run as finished.
    """
    probabilities = in_record_order([result.probabilities for result in results], folds)
    members = {
        name: in_record_order([r.members[name] for r in results], folds) for name in results[0].members
    }
    importances = [result.notes["importance"] for result in results if "importance" in result.notes]
    details = {
        "curves": [result.notes.get("curves", {}) for result in results],
        "importance": {n: float(np.mean([i[n] for i in importances])) for n in next(iter(importances), {})},
        "members": {
            name: classification_metrics(examples.labels, predicted, examples.groups)
            for name, predicted in members.items()
        },
        "mistakes": confident_mistakes(extractor, examples, probabilities),
    }
    metrics = classification_metrics(examples.labels, probabilities, examples.groups, folds)
    metrics["unreadable"] = int((~examples.values["readable"]).sum())
    folder.write_predictions(examples, folds, probabilities)
    folder.write_json("details.json", details, indent=None)
    folder.write_json("metrics.json", metrics)
    return metrics


def in_record_order(by_fold: Sequence[np.ndarray], folds: np.ndarray) -> np.ndarray:
    """Join arrays that each hold one fold's records into one array in the order of the records."""
    return np.concatenate(by_fold)[np.argsort(np.argsort(folds, kind="stable"))]


def confident_mistakes(
    extractor: Extractor, examples: Examples, probabilities: np.ndarray
) -> list[dict[str, Any]]:
    """The most confident wrong predictions, for the report.

    Each has up to `MISTAKE_SECONDS` of signal (None without a waveform) and its beat times in seconds.
    """
    wrong = np.flatnonzero((probabilities.argmax(1) != examples.labels) & examples.values["readable"])
    mistakes = []
    for row in wrong[np.argsort(-probabilities[wrong].max(1), kind="stable")][:MISTAKES_KEPT]:
        record = examples.records[row]
        signal = record.load() if record.load else None
        beats = (
            strips_of([record], [signal], extractor, torch.device("cpu")).beats.to_arrays()[0] / extractor.fs
        )
        excerpt = (
            [] if signal is None else signal[: round(MISTAKE_SECONDS * record.fs)].astype(float).round(3)
        )
        mistakes.append(
            {
                "record": record.name,
                "label": record.label,
                "predicted": CLASSES[probabilities[row].argmax()],
                "probabilities": probabilities[row].tolist(),
                "fs": record.fs,
                "signal": [None if np.isnan(value) else float(value) for value in excerpt] or None,
                "beats": beats[beats < MISTAKE_SECONDS].round(4).tolist(),
            }
        )
    return mistakes
