"""The CinC 2017 Challenge score and other classification metrics. Labels are indices into `CLASSES`."""

from typing import Any

import numpy as np
import torch
from torchmetrics.functional import classification

from afnet.classes import CLASSES, NOISE

BOOTSTRAP_RESAMPLES = 2000
CALIBRATION_BINS = 15


def confusion(labels: np.ndarray, predicted: np.ndarray) -> np.ndarray:
    """(4, 4) counts, a row per label and a column per prediction."""
    pair = torch.tensor(predicted), torch.tensor(labels)
    return classification.multiclass_confusion_matrix(*pair, len(CLASSES)).numpy()


def score_from_confusion(matrices: np.ndarray) -> np.ndarray:
    """Mean F1 of N, A and O from (..., 4, 4) counts. A class that never occurs, as a label or as a
    prediction, is left out of the mean.
    """
    hits = np.diagonal(matrices, axis1=-2, axis2=-1)[..., :NOISE]
    totals = (matrices.sum(-1) + matrices.sum(-2))[..., :NOISE]
    return (2 * hits / np.maximum(totals, 1)).sum(-1) / np.maximum((totals > 0).sum(-1), 1)


def challenge_score(labels: np.ndarray, predicted: np.ndarray) -> float:
    return float(score_from_confusion(confusion(labels, predicted)))


def bootstrap_scores(
    labels: np.ndarray, predicted: np.ndarray, groups: np.ndarray, seed: int = 0
) -> np.ndarray:
    """The Challenge score of each bootstrap resample of whole groups (people), as (resamples,).

    The same groups and seed give the same resamples, so two models' scores can be subtracted to give a paired
    interval.
    """
    names, group = np.unique(groups, return_inverse=True)
    cells = np.zeros((len(names), len(CLASSES) ** 2))
    np.add.at(cells, (group, labels * len(CLASSES) + predicted), 1)
    random = np.random.default_rng(seed)
    draws = (random.integers(len(names), size=len(names)) for _ in range(BOOTSTRAP_RESAMPLES))
    totals = np.stack([np.bincount(draw, minlength=len(names)) @ cells for draw in draws])
    return score_from_confusion(totals.reshape(-1, len(CLASSES), len(CLASSES)))


def confidence_interval(resampled: np.ndarray) -> list[float]:
    """The lower and upper bound of the central 95% of bootstrap values."""
    return np.quantile(resampled, [0.025, 0.975]).tolist()


def calibration_error(labels: np.ndarray, probabilities: np.ndarray) -> float:
    """Expected calibration error of the top class, over 15 equal bins of confidence."""
    pair = torch.tensor(probabilities).float().clamp(0, 1), torch.tensor(labels)
    return float(classification.multiclass_calibration_error(*pair, len(CLASSES), CALIBRATION_BINS))


def classification_metrics(
    labels: np.ndarray, probabilities: np.ndarray, groups: np.ndarray, folds: np.ndarray | None = None
) -> dict[str, Any]:
    """The contents of metrics.json. `score` pools all records, and `folds` lists the score of each fold.

    `probabilities` is (records, 4), and the other arrays are (records,). The key `precision` holds
    each class's PPV, and `recall` holds its sensitivity.
    """
    predicted = probabilities.argmax(1)
    pair, matrix = (torch.tensor(predicted), torch.tensor(labels)), confusion(labels, predicted)
    by_class = {
        name: dict(zip(CLASSES, metric(*pair, len(CLASSES), average="none").tolist(), strict=True))
        for name, metric in [
            ("f1", classification.multiclass_f1_score),
            ("precision", classification.multiclass_precision),
            ("recall", classification.multiclass_recall),
        ]
    }
    rows_by_fold = {} if folds is None else {int(fold): folds == fold for fold in np.unique(folds)}
    by_fold = [
        {
            "fold": fold,
            "records": int(rows.sum()),
            "score": challenge_score(labels[rows], predicted[rows]),
            "accuracy": float(np.mean(labels[rows] == predicted[rows])),
        }
        for fold, rows in rows_by_fold.items()
    ]
    support = dict(zip(CLASSES, matrix.sum(1).tolist(), strict=True))
    return {
        "score": float(score_from_confusion(matrix)),
        "score_interval": confidence_interval(bootstrap_scores(labels, predicted, groups)),
        "score_std": float(np.std([fold["score"] for fold in by_fold], ddof=1)) if len(by_fold) > 1 else None,
        "accuracy": float(np.mean(labels == predicted)),
        "macro_f1": float(np.mean([by_class["f1"][name] for name in CLASSES if support[name]])),
        **by_class,
        "support": support,
        "calibration_error": calibration_error(labels, probabilities),
        "confusion": matrix.tolist(),
        "records": len(labels),
        "folds": by_fold,
    }
