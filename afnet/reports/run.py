"""The report of a run, made only from the files in its folder. An evaluation gets the same page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from afnet.classes import CLASS_NAMES, CLASSES, PROBABILITY_COLUMNS
from afnet.reports.drawing import run_figures
from afnet.reports.drawing.ecg_paper import ecg_paper
from afnet.reports.feature_labels import feature_label
from afnet.reports.page import write_page
from afnet.reports.stored_results import damaged_folder_errors, read_predictions
from afnet.runs.run_folder import RunFolder

BINARY_NAMES = {"N": "Not AF", "A": "AF", "O": "Other rhythm", "~": "Unreadable"}


def write_run_report(folder: RunFolder, path: Path | None = None) -> Path:
    with damaged_folder_errors(folder):
        write_page(path or folder.report, "run.html", **_context(folder))
    return path or folder.report


def _context(folder: RunFolder) -> dict[str, Any]:
    facts, metrics, details = folder.facts(), *map(folder.read_json, ("metrics.json", "details.json"))
    predictions = read_predictions(folder)
    labels, probabilities = (
        predictions["label"].to_numpy(),
        predictions[list(PROBABILITY_COLUMNS)].to_numpy(float),
    )
    binary = facts["data"]["binary"]
    names = BINARY_NAMES if binary else CLASS_NAMES
    matrix = np.array(metrics["confusion"])
    labelled = [name for name in CLASSES if metrics["support"][name]]
    curve_classes = {name: names[name] for name in labelled if name == "A" or not binary}
    importance = sorted(details.get("importance", {}).items(), key=lambda item: -item[1])
    return {
        "facts": facts,
        "metrics": metrics,
        "binary": binary,
        "names": names,
        "labelled": labelled,
        "occurring": [c for i, c in enumerate(CLASSES) if matrix[i].any() or matrix[:, i].any()],
        "confusion": {c: dict(zip(CLASSES, matrix[i].tolist(), strict=True)) for i, c in enumerate(CLASSES)},
        "groups": predictions["group"].nunique(),
        "fold_people": _fold_people(predictions) if metrics["folds"] else {},
        "fold_spread": run_figures.fold_spread(metrics) if metrics["folds"] else None,
        "precision_recall": run_figures.precision_recall(labels, probabilities, curve_classes)
        if curve_classes
        else None,
        "reliability": run_figures.reliability(labels, probabilities),
        "curves": run_figures.learning_curves(details.get("curves", [])),
        "importance": [(feature_label(name), share) for name, share in importance],
        "members": details.get("members", {}),
        "mistakes": [_with_picture(mistake) for mistake in details["mistakes"]],
    }


def _fold_people(predictions: pd.DataFrame) -> dict[int, str]:
    """The person in each fold. It is empty unless every fold holds exactly one person."""
    people = predictions.groupby("fold")["person"]
    return people.first().to_dict() if people.nunique().max() == 1 else {}


def _with_picture(mistake: Mapping[str, Any]) -> dict[str, Any]:
    if mistake["signal"]:
        picture = ecg_paper(np.array(mistake["signal"], dtype=float), mistake["fs"], mistake["beats"])
    else:
        picture = run_figures.tachogram(mistake["beats"])
    return {**mistake, "picture": picture, "confidence": max(mistake["probabilities"])}
