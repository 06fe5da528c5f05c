"""The contents of metrics.json: every classification metric, with its interval by person."""

from typing import Any

import numpy as np

from afnet.metrics.predictions import Predictions, bootstrap_weights, confidence_interval
from afnet.task import CHALLENGE, is_labelled

CALIBRATION_BINS = 15
# These keys hold 0 where a metric is undefined, as they did before the others existed.
RELEASED_KEYS = {"f1": "f1", "precision": "ppv", "recall": "sensitivity"}


def classification_metrics(
    predictions: Predictions, groups: np.ndarray, folds: np.ndarray | None = None
) -> dict[str, Any]:
    """Summarise predictions as JSON values, with None for what the labels leave undefined.

    `score` is the task's main metric over all labelled records, and `folds` lists it for each fold.
    `intervals` holds the 95% interval of each metric, from resampling `groups`.
    """
    labelled, task = is_labelled(predictions.targets), predictions.task
    predictions, groups = predictions[labelled], groups[labelled]
    measured = {
        name: values[0] for name, values in _all_metrics(predictions, np.ones((1, len(groups)))).items()
    }
    resampled = [_all_metrics(predictions, weights) for weights in bootstrap_weights(groups)]
    intervals = {
        name: np.apply_along_axis(confidence_interval, 0, np.concatenate([r[name] for r in resampled])).T
        for name in measured
    }
    by_fold = [] if folds is None else _fold_metrics(predictions, folds[labelled])
    fold_scores = [fold["score"] for fold in by_fold if fold["score"] is not None]

    def by_class(values: np.ndarray) -> dict[str, Any]:
        return dict(zip(task.classes, _plain(values), strict=True))

    def stored(figures: dict[str, np.ndarray]) -> dict[str, Any]:
        return {
            name: by_class(values) if measured[name].ndim else _plain(values)
            for name, values in figures.items()
            if name != CHALLENGE
        }

    return {
        "score": _plain(measured[task.metric]),
        "score_interval": _plain(intervals[task.metric]),
        "score_std": float(np.std(fold_scores, ddof=1)) if len(fold_scores) > 1 else None,
        "metric": task.metric,
        **stored(measured),
        **{key: by_class(np.nan_to_num(measured[name])) for key, name in RELEASED_KEYS.items()},
        "intervals": stored(intervals),
        "support": by_class((predictions.targets == 1).sum(0)),
        "no_prediction": by_class((predictions.targets[~predictions.answered] == 1).sum(0)),
        "calibration_error": calibration_error(predictions),
        "confusion": confusion(predictions).tolist(),
        "records": len(predictions),
        "unlabelled": int((~labelled).sum()),
        "folds": by_fold,
    }


def confusion(predictions: Predictions) -> np.ndarray:
    """Counts of the records that got a prediction, with a row per label and a column per prediction.

    The shape is (classes, classes). In a multi-label task it is (classes, 2, 2): absent, then present.
    """
    answered = predictions[predictions.answered]
    if not predictions.task.multi_label:
        return (answered.targets == 1).T.astype(int) @ answered.decisions
    labels = np.stack([answered.targets == 0, answered.targets == 1], 2).astype(int)
    return np.einsum("rcl,rcp->clp", labels, np.stack([~answered.decisions, answered.decisions], 2))


def confidence_and_outcome(predictions: Predictions) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a stated probability and whether it came true: of the likeliest class, or of every label."""
    answered = predictions[predictions.answered & is_labelled(predictions.targets)]
    probabilities, targets = answered.probabilities.clip(0, 1), answered.targets
    if predictions.task.multi_label:
        return probabilities[~np.isnan(targets)], targets[~np.isnan(targets)] == 1
    return probabilities.max(1), targets[np.arange(len(targets)), probabilities.argmax(1)] == 1


def calibration_error(predictions: Predictions) -> float:
    """The expected calibration error, over 15 equal bins of confidence."""
    confidence, outcome = confidence_and_outcome(predictions)
    bins = (confidence.astype(np.float32) * CALIBRATION_BINS).astype(int)
    return float(np.abs(np.bincount(bins, confidence - outcome.astype(float))).sum() / max(len(bins), 1))


def _all_metrics(predictions: Predictions, weights: np.ndarray) -> dict[str, np.ndarray]:
    return predictions.decision_metrics(weights) | predictions.ranking_metrics(weights)


def _fold_metrics(predictions: Predictions, folds: np.ndarray) -> list[dict[str, Any]]:
    tested = {int(fold): predictions[folds == fold] for fold in np.unique(folds)}
    return [
        {"fold": fold, "records": len(own), "score": _plain(own.score()), "accuracy": own.score("accuracy")}
        for fold, own in tested.items()
    ]


def _plain(values: Any) -> Any:
    """Numbers as JSON holds them, with None for NaN."""
    plain = np.array(values).astype(object)
    plain[np.isnan(values)] = None
    return plain.tolist()
