"""The tables by class of a run's report and console summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from afnet.metrics.predictions import Predictions
from afnet.task import DEFAULT_THRESHOLD, Task

CLASS_METRICS = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "ppv": "PPV",
    "f1": "F1",
}
ROOMY_CLASSES, MOST_MATRIX_CLASSES, LONGEST_HEADING = 8, 40, 22
CONFUSIONS_LISTED = 12
Metrics = Mapping[str, Any]


def class_rows(task: Task, metrics: Metrics) -> list[dict[str, Any]]:
    """Each class's `CLASS_METRICS` and their `intervals`, with None for what is undefined.

    The built-in task lists only the classes that occur as labels, because binary data uses two of its four.
    """
    rows = []
    for name in task.classes:
        support = metrics["support"][name]
        figures = {key: metrics[key][name] for key in CLASS_METRICS}
        if support or not task.is_rhythm:
            intervals = {key: metrics["intervals"][key][name] for key in CLASS_METRICS}
            figures["f1"] = figures["f1"] if support else None  # metrics.json holds 0 for an undefined F1.
            rows.append({"class": name, "records": support, **figures, "intervals": intervals})
    return rows


def macro_row(metrics: Metrics) -> dict[str, Any]:
    """The macro averages, with the keys of a row of `class_rows`."""
    intervals = {key: metrics["intervals"][f"macro_{key}"] for key in CLASS_METRICS}
    return {key: metrics[f"macro_{key}"] for key in CLASS_METRICS} | {"intervals": intervals}


def confusion_table(task: Task, metrics: Metrics) -> dict[str, Any]:
    """The confusion matrix of a single-label task, without the classes that never occur.

    A row's `counts` end with the records that got no prediction, if any row has some. Headings are `upright`
    where names would not fit across. With many classes, `commonest` lists the largest cells off the diagonal.
    """
    matrix, classes = np.array(metrics["confusion"]), task.classes
    unanswered = np.array([metrics["no_prediction"][name] for name in classes])
    shown = np.flatnonzero(matrix.any(0) | matrix.any(1) | (unanswered > 0)).tolist()
    roomy = len(shown) <= ROOMY_CLASSES
    rows = [
        {
            "class": classes[label],
            "counts": [*matrix[label, shown].tolist(), *[int(unanswered[label])] * bool(unanswered.any())],
            "records": support,
        }
        for label in shown
        if (support := metrics["support"][classes[label]])
    ]
    errors = matrix * (1 - np.eye(len(classes), dtype=int))
    largest = np.unravel_index(np.argsort(-errors, None, "stable")[:CONFUSIONS_LISTED], errors.shape)
    commonest = [
        (classes[label], classes[predicted], int(errors[label, predicted]))
        for label, predicted in zip(*largest, strict=True)
        if errors[label, predicted]
    ]
    return {
        "columns": [classes[index] for index in shown],
        "rows": rows if len(shown) <= MOST_MATRIX_CLASSES else [],
        "roomy": roomy,
        "upright": not roomy or any(len(classes[index]) > LONGEST_HEADING for index in shown),
        "unanswered": bool(unanswered.any()),
        "commonest": [] if roomy else commonest,
    }


def decision_rows(predictions: Predictions, metrics: Metrics) -> list[dict[str, Any]]:
    """Each class's counts in a multi-label task, and the least and the greatest of its thresholds."""
    task, unknown = predictions.task, np.isnan(predictions.targets)
    stored = task.thresholds or [DEFAULT_THRESHOLD] * len(task.classes)
    by_fold = metrics.get("thresholds") or [dict(zip(task.classes, stored, strict=True))]
    rows = []
    for column, name in enumerate(task.classes):
        (true_negatives, false_positives), (false_negatives, true_positives) = metrics["confusion"][column]
        thresholds = [fold[name] for fold in by_fold]
        rows.append(
            {
                "class": name,
                "thresholds": (min(thresholds), max(thresholds)),
                "counts": (true_positives, false_negatives, false_positives, true_negatives),
                "unanswered": int((~predictions.answered & ~unknown[:, column]).sum()),
                "unknown": int(unknown[:, column].sum()),
            }
        )
    return rows
