"""Choose the thresholds of a multi-label task."""

import numpy as np
from sklearn.metrics import precision_recall_curve

from afnet.task import DEFAULT_THRESHOLD

FEWEST_OF_A_KIND = 3


def best_f1_thresholds(targets: np.ndarray, probabilities: np.ndarray) -> tuple[float, ...]:
    """For each class, the threshold with the highest F1 on records that the model did not train on.

    Both arrays are (records, classes). A class with too few positives or negatives keeps 0.5.
    """
    return tuple(_best_threshold(*columns) for columns in zip(targets.T, probabilities.T, strict=True))


def _best_threshold(labels: np.ndarray, scores: np.ndarray) -> float:
    known = ~np.isnan(labels) & ~np.isnan(scores)
    present, scores = labels[known] == 1, scores[known].astype(float)
    if min(present.sum(), (~present).sum()) < FEWEST_OF_A_KIND:
        return DEFAULT_THRESHOLD
    ppv, sensitivity, levels = precision_recall_curve(present, scores)
    best = int(np.argmax((ppv * sensitivity / (ppv + sensitivity).clip(min=1e-12))[:-1]))
    # Midway to the next score below, so that rounding on another device does not change a decision.
    return float((levels[best] + (levels[best - 1] if best else 0)) / 2)
